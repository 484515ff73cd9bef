#include "protocol/message/login.h"

#include "protocol/message/details.h"

enum { MAX_FIELDS = 10, DIGEST_DIGITS = 64 };

enum field {
    END,
    USER,
    PASSWORD,
    ANY_PASSWORD,
    NEW_PASSWORD,
    TOKEN,
    TEXT,
    FILE_NAME,
    ANY_FILE,
    DIGEST,
    ANY_USER,
    ANY_TOKEN,
    DEVICE,
    ANY_DEVICE,
    SERIES,
    RECIPIENT,
    LONG_TEXT,
    DETAILS,
    ACTION,
    COLUMN_1,
    COLUMN_2,
    COLUMN_3,
    COLUMN_4,
    COLUMN_5,
    COLUMN_6,
    NUMBER,
    ID,
    SIZE,
    INDEX,
    TIME,
    KEY,
    BEFORE,
    DELIVERED,
    RESULT,
    CHUNK
};

static const struct frame_form {
    const char *word;
    enum field fields[MAX_FIELDS + 1];
} forms[LOGIN_WORDS] = {
    [LOGIN_REGISTER] = { "REGISTER", { USER, PASSWORD } },
    [LOGIN_UNREGISTER] = { "UNREGISTER", { USER, ANY_PASSWORD } },
    [LOGIN_CONNECT] = { "CONNECT", { USER, PASSWORD, TOKEN } },
    [LOGIN_RESUME] = { "RESUME", { USER, TOKEN } },
    [LOGIN_DISCONNECT] = { "DISCONNECT", { USER, ANY_PASSWORD } },
    [LOGIN_PASSWORD] = { "PASSWORD", { USER, PASSWORD, NEW_PASSWORD } },
    [LOGIN_SEND] = { "SEND", { NUMBER, USER, TEXT } },
    [LOGIN_USERS] = { "USERS", { END } },
    [LOGIN_CONFIRM] = { "CONFIRM", { NUMBER } },
    [LOGIN_PING] = { "PING", { END } },
    [LOGIN_UPLOAD] = { "UPLOAD", { USER, FILE_NAME, SIZE } },
    [LOGIN_SENDATTACH] = { "SENDATTACH", { NUMBER, USER, TEXT, FILE_NAME, DIGEST } },
    [LOGIN_FIND] = { "FIND", { USER, FILE_NAME } },
    [LOGIN_READ] = { "READ", { NUMBER, INDEX } },
    [LOGIN_FETCHED] = { "FETCHED", { NUMBER } },
    [LOGIN_AUTH] = { "AUTH", { ANY_USER, ANY_PASSWORD, ANY_TOKEN } },
    [LOGIN_LOGIN] = { "LOGIN", { ANY_DEVICE, TOKEN } },
    [LOGIN_RELOGIN] = { "RELOGIN", { USER, DEVICE, TOKEN } },
    [LOGIN_LOGOUT] = { "LOGOUT", { ANY_DEVICE } },
    [LOGIN_POST] = { "POST", { SERIES, NUMBER, USER, LONG_TEXT, DETAILS, ANY_FILE } },
    [LOGIN_ATTACH] = { "ATTACH", { SERIES, USER, FILE_NAME, SIZE, DIGEST } },
    [LOGIN_STAT] = { "STAT", { NUMBER } },
    [LOGIN_HISTORY] = { "HISTORY", { USER, NUMBER, BEFORE, SIZE } },
    [LOGIN_GROUP] = { "GROUP", { ACTION, USER, LONG_TEXT } },
    [LOGIN_LIST] = { "LIST", { ACTION, ANY_USER } },
    [LOGIN_TOKEN] = { "TOKEN", { USER, DEVICE, ACTION } },
    [LOGIN_REVOKE] = { "REVOKE", { USER, ANY_DEVICE } },
    [LOGIN_DATA] = { "DATA", { CHUNK } },
    [LOGIN_OK] = { "OK", { TEXT } },
    [LOGIN_FAIL] = { "FAIL", { RESULT, TEXT } },
    [LOGIN_USER] = { "USER", { USER } },
    [LOGIN_FILE] = { "FILE", { NUMBER, SIZE, DIGEST } },
    [LOGIN_MESSAGE] = { "MESSAGE", { NUMBER, USER, ID, TEXT, ANY_FILE } },
    [LOGIN_ACK] = { "ACK", { NUMBER, ID, ANY_FILE } },
    [LOGIN_PONG] = { "PONG", { END } },
    [LOGIN_BYE] = { "BYE", { TEXT } },
    [LOGIN_DELIVERY] = { "DELIVERY",
                         { NUMBER, TIME, USER, RECIPIENT, ID, LONG_TEXT, DETAILS, ANY_FILE, KEY } },
    [LOGIN_RECORD] = { "RECORD",
                       { NUMBER, TIME, USER, RECIPIENT, ID, LONG_TEXT, DETAILS, ANY_FILE, KEY,
                         DELIVERED } },
    [LOGIN_ROW] = { "ROW", { COLUMN_1, COLUMN_2, COLUMN_3, COLUMN_4, COLUMN_5, COLUMN_6 } },
};

static const char *const result_words[] = {
    [RESULT_OK] = "FAILED",
    [RESULT_NO_SUCH_USER] = "NO_SUCH_USER",
    [RESULT_NAME_IN_USE] = "NAME_IN_USE",
    [RESULT_ALREADY_CONNECTED] = "ALREADY_CONNECTED",
    [RESULT_NOT_CONNECTED] = "NOT_CONNECTED",
    [RESULT_FAILED] = "FAILED",
};

static const char *password_fault(struct span password)
{
    return password.len == 0 || message_text_fault(password) ? "a password has 1 to 255 bytes"
                                                             : NULL;
}

static const char *token_fault(struct span token)
{
    return token.len < LOGIN_TOKEN_MIN || message_text_fault(token) ? "a token has 16 to 255 bytes"
                                                                    : NULL;
}

static const char *digest_fault(struct span digest)
{
    return digest.len != DIGEST_DIGITS || message_text_fault(digest) ? "a digest has 64 digits"
                                                                     : NULL;
}

static const char *any_name_fault(struct span name)
{
    return name.len > 0 ? message_name_fault(name) : NULL;
}

static const char *series_fault(struct span series)
{
    return token_fault(series) ? "a series has 16 to 255 bytes" : NULL;
}

static const char long_field[] = "a field is longer than 262144 bytes";

static const char *long_text_fault(struct span text)
{
    if (text.len > LOGIN_TEXT_MAX)
        return long_field;
    return text.len > 0 && memchr(text.data, '\0', text.len) ? "the text holds a NUL byte" : NULL;
}

#define AT(member) offsetof(struct login_frame, member)

/* A spec locates a field in struct login_frame, with a string's check or a number's limit. */
static const struct field_spec {
    size_t offset;
    const char *(*fault)(struct span value);
    uint64_t max;
} field_specs[] = {
    [USER] = { AT(user), message_name_fault, 0 },
    [PASSWORD] = { AT(password), password_fault, 0 },
    [ANY_PASSWORD] = { AT(password), message_text_fault, 0 },
    [NEW_PASSWORD] = { AT(new_password), password_fault, 0 },
    [TOKEN] = { AT(token), token_fault, 0 },
    [TEXT] = { AT(text), message_text_fault, 0 },
    [FILE_NAME] = { AT(file), message_file_fault, 0 },
    [ANY_FILE] = { AT(file), message_text_fault, 0 },
    [DIGEST] = { AT(digest), digest_fault, 0 },
    [ANY_USER] = { AT(user), any_name_fault, 0 },
    [ANY_TOKEN] = { AT(token), message_text_fault, 0 },
    [DEVICE] = { AT(device), message_name_fault, 0 },
    [ANY_DEVICE] = { AT(device), any_name_fault, 0 },
    [SERIES] = { AT(series), series_fault, 0 },
    [RECIPIENT] = { AT(recipient), message_name_fault, 0 },
    [LONG_TEXT] = { AT(text), long_text_fault, 0 },
    [DETAILS] = { AT(details), details_fault, 0 },
    [ACTION] = { AT(action), message_text_fault, 0 },
    [COLUMN_1] = { AT(columns[0]), message_text_fault, 0 },
    [COLUMN_2] = { AT(columns[1]), message_text_fault, 0 },
    [COLUMN_3] = { AT(columns[2]), message_text_fault, 0 },
    [COLUMN_4] = { AT(columns[3]), message_text_fault, 0 },
    [COLUMN_5] = { AT(columns[4]), message_text_fault, 0 },
    [COLUMN_6] = { AT(columns[5]), message_text_fault, 0 },
    [NUMBER] = { AT(number), NULL, INT64_MAX },
    [ID] = { AT(id), NULL, UINT32_MAX },
    [SIZE] = { AT(size), NULL, INT64_MAX },
    [INDEX] = { AT(index), NULL, INT64_MAX },
    [TIME] = { AT(time), NULL, INT64_MAX },
    [KEY] = { AT(key), NULL, INT64_MAX },
    [BEFORE] = { AT(before), NULL, INT64_MAX },
    [DELIVERED] = { AT(is_delivered), NULL, 1 },
};

static enum message_result result_named(struct span word)
{
    enum message_result result = RESULT_NO_SUCH_USER;
    while (result < RESULT_FAILED && !span_equal(word, span_of(result_words[result])))
        result++;
    return result;
}

static enum frame_status refuse(struct login_frame *frame, const char *fault)
{
    frame->fault = fault;
    return FRAME_TOO_LONG;
}

static enum frame_status take_chunk(struct span *in, struct span digits, struct login_frame *frame)
{
    uint64_t len = 0;
    if (!span_to_number(digits, LOGIN_CHUNK, &len))
        return refuse(frame, "a chunk's length is a number up to 262144");
    if (in->len < len)
        return FRAME_NEED_MORE;
    frame->chunk = span_take(in, (size_t)len);
    return FRAME_READY;
}

static enum frame_status take_field(struct span *in, enum field field, struct login_frame *frame)
{
    struct span value;
    bool is_long = field == LONG_TEXT || field == DETAILS;
    enum frame_status status =
        frame_field(in, is_long ? LOGIN_TEXT_MAX : MESSAGE_FIELD_MAX, &value);
    if (status == FRAME_TOO_LONG)
        return refuse(frame, is_long ? long_field : "a field is longer than 255 bytes");
    if (status != FRAME_READY)
        return status;
    if (field == CHUNK)
        return take_chunk(in, value, frame);
    if (field == RESULT) {
        frame->result = result_named(value);
        return FRAME_READY;
    }
    const struct field_spec *spec = &field_specs[field];
    char *member = (char *)frame + spec->offset;
    const char *fault = NULL;
    if (spec->fault)
        fault = spec->fault(*(struct span *)member = value);
    else if (!span_to_number(value, spec->max, (uint64_t *)member))
        fault = "a number is malformed or too large";
    frame->fault = frame->fault ? frame->fault : fault;
    return FRAME_READY;
}

enum frame_status login_decode(struct span *in, struct login_frame *frame)
{
    struct span rest = *in, word;
    *frame = (struct login_frame){ .word = LOGIN_REGISTER };
    enum frame_status status = frame_field(&rest, MESSAGE_FIELD_MAX, &word);
    if (status == FRAME_NEED_MORE)
        return status;
    while (frame->word < LOGIN_WORDS && !span_equal(word, span_of(forms[frame->word].word)))
        frame->word++;
    if (frame->word == LOGIN_WORDS)
        return refuse(frame, "the operation is unknown");
    for (const enum field *field = forms[frame->word].fields;
         *field != END && status == FRAME_READY; field++)
        status = take_field(&rest, *field, frame);
    if (status == FRAME_READY)
        *in = rest;
    return status;
}

static struct span value_of(const struct login_frame *frame, enum field field,
                            char digits[DECIMAL_MAX])
{
    if (field == CHUNK)
        return span_from_number(frame->chunk.len, digits);
    if (field == RESULT)
        return span_of(result_words[frame->result]);
    const char *member = (const char *)frame + field_specs[field].offset;
    return field_specs[field].fault ? *(const struct span *)member
                                    : span_from_number(*(const uint64_t *)member, digits);
}

static char *put_field(char *at, struct span value)
{
    at = value.len > 0 ? mempcpy(at, value.data, value.len) : at;
    *at = '\0';
    return at + 1;
}

const char *login_encode(const struct login_frame *frame, struct buffer *out)
{
    const struct frame_form *form = &forms[frame->word];
    char *room = buffer_reserve(out, (1 + MAX_FIELDS) * (MESSAGE_FIELD_MAX + 1) + frame->text.len +
                                         frame->details.len + frame->chunk.len);
    if (!room)
        return "out of memory";
    char *at = put_field(room, span_of(form->word)), digits[DECIMAL_MAX];
    for (const enum field *field = form->fields; *field != END; field++) {
        struct span value = value_of(frame, *field, digits);
        const char *fault = *field < NUMBER ? field_specs[*field].fault(value) : NULL;
        if (fault)
            return fault;
        at = put_field(at, value);
    }
    if (frame->word == LOGIN_DATA && frame->chunk.len > 0)
        at = mempcpy(at, frame->chunk.data, frame->chunk.len);
    buffer_commit(out, (size_t)(at - room));
    return NULL;
}
