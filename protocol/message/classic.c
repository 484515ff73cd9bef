#include "protocol/message/classic.h"

#include "common/frame.h"
#include "common/text.h"

enum { CODE_COUNT = 4, MAX_ARGUMENTS = 4 };

enum argument { ARG_NONE, ARG_USER, ARG_RECIPIENT, ARG_TEXT, ARG_PORT, ARG_FILE };

static const struct operation {
    const char *name;
    enum argument arguments[MAX_ARGUMENTS];
    unsigned char failure_code;
    enum message_result results[CODE_COUNT - 1]; /* The index is a code below failure_code. */
} operations[] = {
    [OP_UNKNOWN] = { "", { ARG_NONE }, 2, { RESULT_OK, RESULT_OK } },
    [OP_REGISTER] = { "REGISTER", { ARG_USER }, 2, { RESULT_OK, RESULT_NAME_IN_USE } },
    [OP_UNREGISTER] = { "UNREGISTER", { ARG_USER }, 2, { RESULT_OK, RESULT_NO_SUCH_USER } },
    [OP_CONNECT] = { "CONNECT",
                     { ARG_USER, ARG_PORT },
                     3,
                     { RESULT_OK, RESULT_NO_SUCH_USER, RESULT_ALREADY_CONNECTED } },
    [OP_DISCONNECT] = { "DISCONNECT",
                        { ARG_USER },
                        3,
                        { RESULT_OK, RESULT_NO_SUCH_USER, RESULT_NOT_CONNECTED } },
    [OP_SEND] = { "SEND",
                  { ARG_USER, ARG_RECIPIENT, ARG_TEXT },
                  2,
                  { RESULT_OK, RESULT_NO_SUCH_USER } },
    [OP_SENDATTACH] = { "SENDATTACH",
                        { ARG_USER, ARG_RECIPIENT, ARG_TEXT, ARG_FILE },
                        2,
                        { RESULT_OK, RESULT_NO_SUCH_USER } },
    [OP_USERS] = { "USERS", { ARG_USER }, 2, { RESULT_OK, RESULT_NOT_CONNECTED } },
};

static const struct callback_form {
    const char *name;
    enum message_callback_kind kind;
    bool has_file;
} callback_forms[] = {
    { "SEND_MESSAGE", CALLBACK_MESSAGE, false }, { "SEND_MESSAGE_ATTACH", CALLBACK_MESSAGE, true },
    { "SEND_MESS_ACK", CALLBACK_ACK, false },    { "SEND_MESS_ATTACH_ACK", CALLBACK_ACK, true },
    { "GET_FILE", CALLBACK_GET_FILE, true },
};

static const char file_too_long[] = "the file's name is longer than 255 bytes";
static const char name_too_long[] = "the name is longer than 255 bytes";
static const char text_too_long[] = "the text is longer than 255 bytes";
static const char bad_port[] = "the port is not a number from 1 to 65535";
static const char unknown_operation[] = "the operation is unknown";

const char *message_name_fault(struct span name)
{
    if (name.len == 0)
        return "the name is empty";
    if (name.len > MESSAGE_FIELD_MAX)
        return name_too_long;
    while (name.len > 0) {
        uint32_t code = 0;
        size_t len = utf8_decode(name, &code);
        if (len > 0 && (code == ' ' || text_is_control(code)))
            return "the name holds a space or a control character";
        span_take(&name, MAX(len, 1)); /* Names in other encodings are allowed. */
    }
    return NULL;
}

const char *message_text_fault(struct span text)
{
    if (text.len > MESSAGE_FIELD_MAX)
        return text_too_long;
    return text.len > 0 && memchr(text.data, '\0', text.len) ? "the text holds a NUL byte" : NULL;
}

const char *message_file_fault(struct span file)
{
    if (file.len == 0 || file.len > MESSAGE_FIELD_MAX)
        return file.len == 0 ? "the file's name is empty" : file_too_long;
    return memchr(file.data, '\0', file.len) ? "the file's name holds a NUL byte" : NULL;
}

uint32_t message_next_id(uint32_t last)
{
    return last == UINT32_MAX ? 1 : last + 1;
}

const char *message_op_name(enum message_op op)
{
    return operations[op].name;
}

static void put_field(struct message_wire *wire, struct span field)
{
    if (field.len > 0)
        memcpy(wire->bytes + wire->len, field.data, field.len);
    wire->len += field.len;
    wire->bytes[wire->len++] = '\0';
}

static void put_number(struct message_wire *wire, uint64_t number)
{
    char digits[DECIMAL_MAX];
    put_field(wire, span_from_number(number, digits));
}

static const char *argument_fault(enum argument argument, const struct message_request *request)
{
    switch (argument) {
    case ARG_USER:
        return message_name_fault(request->user);
    case ARG_RECIPIENT:
        return message_name_fault(request->recipient);
    case ARG_TEXT:
        return message_text_fault(request->text);
    case ARG_FILE:
        return message_file_fault(request->file);
    case ARG_PORT:
        return request->port >= 1 && request->port <= UINT16_MAX ? NULL : bad_port;
    case ARG_NONE:
        break;
    }
    return NULL;
}

static const char *request_fault(const struct message_request *request)
{
    const char *fault = request->op == OP_UNKNOWN ? unknown_operation : NULL;
    for (size_t i = 0; i < MAX_ARGUMENTS && !fault; i++)
        fault = argument_fault(operations[request->op].arguments[i], request);
    return fault;
}

static enum frame_status take_argument(struct span *in, enum argument argument,
                                       struct message_request *request)
{
    struct span field;
    enum frame_status status = frame_field(in, MESSAGE_FIELD_MAX, &field);
    uint64_t port = 0;
    if (argument == ARG_USER)
        request->user = field;
    else if (argument == ARG_RECIPIENT)
        request->recipient = field;
    else if (argument == ARG_TEXT)
        request->text = field;
    else if (argument == ARG_FILE)
        request->file = field;
    else if (span_to_number(field, UINT16_MAX, &port))
        request->port = (unsigned)port;
    return status;
}

enum message_status message_decode_request(struct span in, bool ended,
                                           struct message_request *request, const char **fault)
{
    static const char *const too_long[] = {
        [ARG_NONE] = unknown_operation, [ARG_USER] = name_too_long, [ARG_RECIPIENT] = name_too_long,
        [ARG_TEXT] = text_too_long,     [ARG_PORT] = bad_port,      [ARG_FILE] = file_too_long,
    };

    *request = (struct message_request){ .op = OP_UNKNOWN };
    struct span name;
    enum frame_status status = frame_field(&in, MESSAGE_FIELD_MAX, &name);
    for (size_t op = OP_REGISTER; op < ARRAY_LEN(operations) && status == FRAME_READY; op++)
        if (span_equal(name, span_of(operations[op].name)))
            request->op = (enum message_op)op;
    if (status == FRAME_READY && span_equal(name, SPAN("CONNECTEDUSERS")))
        request->op = OP_USERS;

    const enum argument *arguments = operations[request->op].arguments;
    enum argument last = ARG_NONE;
    for (size_t i = 0; i < MAX_ARGUMENTS && arguments[i] != ARG_NONE && status == FRAME_READY;
         i++) {
        last = arguments[i];
        status = take_argument(&in, last, request);
    }
    if (status == FRAME_NEED_MORE && !ended)
        return MESSAGE_NEED_MORE;
    if (status == FRAME_READY)
        *fault = request_fault(request);
    else
        *fault = status == FRAME_TOO_LONG ? too_long[last] : "the request is cut short";
    return *fault ? MESSAGE_INVALID : MESSAGE_READY;
}

const char *message_encode_request(const struct message_request *request, struct message_wire *wire)
{
    const char *fault = request_fault(request);
    if (fault)
        return fault;
    wire->len = 0;
    put_field(wire, span_of(operations[request->op].name));
    put_field(wire, request->user);
    if (request->op == OP_CONNECT)
        put_number(wire, request->port);
    if (message_op_sends(request->op)) {
        put_field(wire, request->recipient);
        put_field(wire, request->text);
    }
    if (request->op == OP_SENDATTACH)
        put_field(wire, request->file);
    return NULL;
}

/* The end of the stream may stand in for the NUL of an item's last field. */
static enum frame_status take_last_field(struct span *in, bool ended, size_t max,
                                         struct span *field)
{
    enum frame_status status = frame_field(in, max, field);
    if (status != FRAME_NEED_MORE || !ended)
        return status;
    span_take(in, in->len);
    return FRAME_READY;
}

static enum message_status status_of(enum frame_status status, bool ended)
{
    if (status == FRAME_READY)
        return MESSAGE_READY;
    return status == FRAME_NEED_MORE && !ended ? MESSAGE_NEED_MORE : MESSAGE_INVALID;
}

static bool parse_id(struct span digits, uint32_t *id)
{
    uint64_t value = 0;
    bool valid = span_to_number(digits, UINT32_MAX, &value);
    *id = (uint32_t)value;
    return valid;
}

static bool has_number(enum message_op op, enum message_result result)
{
    return result == RESULT_OK && (message_op_sends(op) || op == OP_USERS);
}

enum message_status message_decode_reply(struct span in, bool ended, enum message_op op,
                                         struct message_reply *reply)
{
    if (in.len == 0)
        return status_of(FRAME_NEED_MORE, ended);
    size_t whole_len = in.len;
    unsigned code = (unsigned char)span_take(&in, 1).data[0];
    bool as_digit = code >= '0';
    if (as_digit)
        code -= '0';
    if (code >= CODE_COUNT)
        return MESSAGE_INVALID;
    const struct operation *operation = &operations[op];
    *reply = (struct message_reply){
        .result = code < operation->failure_code ? operation->results[code] : RESULT_FAILED,
        .len = 1,
    };
    if (!has_number(op, reply->result))
        return MESSAGE_READY;

    /* A server that writes the result as a digit may end it like any other string. */
    if (as_digit && in.len > 0 && in.data[0] == '\0')
        span_take(&in, 1);
    struct span id;
    enum message_status status =
        status_of(take_last_field(&in, ended, MESSAGE_FIELD_MAX, &id), ended);
    reply->len = whole_len - in.len;
    return status == MESSAGE_READY && !parse_id(id, &reply->id) ? MESSAGE_INVALID : status;
}

void message_encode_reply(enum message_op op, struct message_reply reply, struct message_wire *wire)
{
    const struct operation *operation = &operations[op];
    unsigned char code = 0;
    while (code < operation->failure_code && operation->results[code] != reply.result)
        code++;
    wire->bytes[0] = (char)code;
    wire->len = 1;
    if (has_number(op, reply.result))
        put_number(wire, reply.id);
}

static bool is_callback_name(struct span field, const char *name)
{
    if (field.len != strlen(name))
        return false;
    for (size_t i = 0; i < field.len; i++)
        if (field.data[i] != name[i] && !(field.data[i] == ' ' && name[i] == '_'))
            return false;
    return true;
}

static enum frame_status take_message(struct span *in, bool ended,
                                      struct message_callback *callback, struct span *id)
{
    enum frame_status status = frame_field(in, MESSAGE_FIELD_MAX, &callback->sender);
    if (status == FRAME_READY)
        status = frame_field(in, MESSAGE_FIELD_MAX, id);
    if (status == FRAME_READY) /* Some servers count the 256 without the NUL. */
        status = take_last_field(in, ended, MESSAGE_FIELD_MAX + 1, &callback->text);
    return status;
}

static enum frame_status take_ack(struct span *in, bool ended, struct span *id)
{
    for (size_t empty = 0; in->len > 0 && in->data[0] == '\0'; empty++) {
        if (empty == MESSAGE_WIRE_MAX / 2)
            return FRAME_TOO_LONG;
        span_take(in, 1);
    }
    return take_last_field(in, ended, MESSAGE_FIELD_MAX, id);
}

enum message_status message_decode_callback(struct span in, bool ended,
                                            struct message_callback *callback, const char **fault)
{
    *callback = (struct message_callback){ .kind = CALLBACK_MESSAGE };
    struct span name, id = SPAN("0");
    enum frame_status status = frame_field(&in, MESSAGE_FIELD_MAX, &name);
    const struct callback_form *form = callback_forms, *end = form + ARRAY_LEN(callback_forms);
    while (form < end && !is_callback_name(name, form->name))
        form++;
    if (status == FRAME_READY && form == end) {
        *fault = unknown_operation;
        return MESSAGE_INVALID;
    }
    if (status == FRAME_READY) {
        bool may_end = ended && !form->has_file;
        callback->kind = form->kind;
        status = form->kind == CALLBACK_MESSAGE ? take_message(&in, may_end, callback, &id)
                 : form->kind == CALLBACK_ACK
                     ? take_ack(&in, may_end, &id)
                     : frame_field(&in, MESSAGE_FIELD_MAX, &callback->sender);
    }
    if (status == FRAME_READY && form->has_file)
        status = take_last_field(&in, ended, MESSAGE_FIELD_MAX, &callback->file);
    if (status == FRAME_READY && !parse_id(id, &callback->id)) {
        *fault = "the id is not a number";
        return MESSAGE_INVALID;
    }
    *fault = status == FRAME_TOO_LONG ? "a field is too long" : "the callback is cut short";
    return status_of(status, ended);
}

void message_encode_callback(const struct message_callback *callback, struct message_wire *wire)
{
    const struct callback_form *form = callback_forms;
    bool has_file = callback->file.len > 0 || callback->kind == CALLBACK_GET_FILE;
    while (form->kind != callback->kind || form->has_file != has_file)
        form++;
    wire->len = 0;
    put_field(wire, span_of(form->name));
    if (callback->kind != CALLBACK_ACK)
        put_field(wire, callback->sender);
    if (callback->kind != CALLBACK_GET_FILE)
        put_number(wire, callback->id);
    if (callback->kind == CALLBACK_MESSAGE)
        put_field(wire, callback->text);
    if (has_file)
        put_field(wire, callback->file);
}
