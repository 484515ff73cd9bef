#include "protocol/chat/control.h"

#include <limits.h>
#include <stdio.h>

#include "common/json/json.h"
#include "common/net/address.h"
#include "common/text.h"

#define PLAIN_ID "idPeticion"
#define ACCENTED_ID "idPetici\xc3\xb3n"

/* The value may be written as a number or as a string. Returns 0 if it is neither. */
static unsigned number_of(struct span value, unsigned max)
{
    uint64_t number = 0;
    if (span_take_prefix(&value, SPAN("\"")))
        value.len--;
    else if (value.len > 2 && memcmp(value.data + value.len - 2, ".0", 2) == 0)
        value.len -= 2;
    return span_to_number(value, max, &number) ? (unsigned)number : 0;
}

static bool begins_with(struct span value, char mark)
{
    return value.len > 0 && value.data[0] == mark;
}

static int read_topic(struct span value, struct topic_name *topic, struct error *err)
{
    if (!begins_with(value, '"'))
        return error_set(err, "topico must be a string");
    struct writer text = { 0 };
    put_json_unquoted(&text, value);
    const char *fault = topic_fault(written(&text));
    *topic = topic_name(written(&text));
    writer_free(&text);
    return fault ? error_set(err, "topico %s", fault) : 0;
}

static enum control_code refuse(enum control_code code, struct error *err, const char *what,
                                const char *detail)
{
    error_set(err, "%s%s", what, detail);
    return code;
}

enum control_code control_decode_request(struct span text, unsigned first, unsigned last,
                                         struct control_request *request, struct error *err)
{
    enum { PLAIN, ACCENTED, ACTION, TOPIC, RELEASE, MEMBERS };
    static const struct span names[] = { BYTES(PLAIN_ID), BYTES(ACCENTED_ID), BYTES("accion"),
                                         BYTES("topico"), BYTES("liberar") };
    struct span values[MEMBERS];
    *request = (struct control_request){ 0 };
    if (text.len > CONTROL_REQUEST_MAX)
        return refuse(CODE_LIMIT, err, "the request is longer than 4096 bytes", "");
    const char *fault = json_pick(text, names, MEMBERS, values);
    if (fault)
        return refuse(CODE_MALFORMED, err, "invalid JSON: ", fault);
    *request = (struct control_request){ values[PLAIN], values[ACCENTED], values[ACTION],
                                         .action = number_of(values[ACTION], last) };
    request->is_release =
        request->action == ACTION_CLEAR_MESSAGES && span_equal(values[RELEASE], SPAN("true"));
    if (request->action < first) {
        error_set(err, "no such operation: here accion is from %u to %u", first, last);
        return CODE_NO_OPERATION;
    }
    if (request->action != ACTION_LIST_TOPICS &&
        read_topic(values[TOPIC], &request->topic, err) < 0)
        return CODE_MALFORMED;
    return CODE_NONE;
}

static void put_request_members(struct writer *writer, uint64_t id, enum control_action action,
                                struct span topic)
{
    put_text(writer, "{\"" PLAIN_ID "\":");
    put_number(writer, id);
    put_text(writer, ",\"accion\":");
    put_number(writer, action);
    if (topic.len > 0) {
        put_text(writer, ",\"topico\":");
        put_json_string(writer, topic);
    }
}

void put_control_request(struct writer *writer, uint64_t id, enum control_action action,
                         struct span topic)
{
    put_request_members(writer, id, action, topic);
    put_text(writer, "}");
}

void put_release_request(struct writer *writer, uint64_t id, struct span topic)
{
    put_request_members(writer, id, ACTION_CLEAR_MESSAGES, topic);
    put_text(writer, ",\"liberar\":true}");
}

static void put_echo(struct writer *writer, const char *name, struct span value)
{
    if (!value.data)
        return;
    put_text(writer, ",\"");
    put_text(writer, name);
    put_text(writer, "\":");
    put(writer, value);
}

static void put_opening(struct writer *writer, const struct control_request *request,
                        bool succeeded)
{
    put_text(writer, succeeded ? "{\"exito\":true" : "{\"exito\":false");
    if (!request)
        return;
    put_echo(writer, "accion", request->raw_action);
    put_echo(writer, PLAIN_ID, request->plain_id);
    put_echo(writer, ACCENTED_ID, request->accented_id);
}

void put_control_success(struct writer *writer, const struct control_request *request,
                         struct span results)
{
    put_opening(writer, request, true);
    put_echo(writer, "resultados", results);
    put_text(writer, "}");
}

void put_control_failure(struct writer *writer, const struct control_request *request,
                         enum control_code code, const char *message)
{
    put_opening(writer, request, false);
    put_text(writer, ",\"error\":{\"codigo\":");
    put_number(writer, code);
    put_text(writer, ",\"mensaje\":");
    put_json_text(writer, message);
    put_text(writer, "}}");
}

void put_broker_entry(struct writer *writer, struct span topic, const char *host, unsigned port)
{
    put_text(writer, "{\"topico\":");
    put_json_string(writer, topic);
    put_text(writer, ",\"ip\":");
    put_json_text(writer, host);
    put_text(writer, ",\"puerto\":");
    put_number(writer, port);
    put_text(writer, "}");
}

static void read_results(struct span results, struct control_answer *answer)
{
    static const struct span names[] = { BYTES("datosBroker"), BYTES("mensajes"),
                                         BYTES("listaTopicos"), BYTES("listaTemas") };
    struct span values[ARRAY_LEN(names)];
    struct span *lists[] = { &answer->brokers, &answer->messages, &answer->topics,
                             &answer->topics };
    json_pick(results, names, ARRAY_LEN(names), values);
    for (size_t i = 0; i < ARRAY_LEN(names); i++)
        if (begins_with(values[i], '['))
            *lists[i] = values[i];
}

static void read_error(struct span error, struct control_answer *answer)
{
    static const struct span names[] = { BYTES("codigo"), BYTES("mensaje"), BYTES("descripcion") };
    struct span values[ARRAY_LEN(names)];
    struct writer text = { 0 };
    json_pick(error, names, ARRAY_LEN(names), values);
    answer->code = number_of(values[0], INT_MAX);
    put_json_unquoted(&text, values[1].data   ? values[1]
                             : values[2].data ? values[2]
                                              : SPAN("no reason given"));
    error_set(&answer->message, "%s", written_text(&text));
    writer_free(&text);
}

bool control_decode_answer(struct span text, struct control_answer *answer)
{
    enum { SUCCEEDED, RESULTS, RESULT, ERROR, MEMBERS };
    static const struct span names[] = { BYTES("exito"), BYTES("resultados"), BYTES("resultado"),
                                         BYTES("error") };
    struct span values[MEMBERS];
    const char *fault = json_pick(text, names, MEMBERS, values);
    *answer = (struct control_answer){ .succeeded =
                                           !fault && span_equal(values[SUCCEEDED], SPAN("true")) };
    if (!fault && !answer->succeeded && !span_equal(values[SUCCEEDED], SPAN("false")))
        fault = "exito is neither true nor false";
    if (fault)
        error_set(&answer->message, "a malformed answer: %s", fault);
    else if (answer->succeeded)
        read_results(values[RESULTS].data ? values[RESULTS] : values[RESULT], answer);
    else
        read_error(values[ERROR], answer);
    return !fault;
}

static void put_lookup(struct writer *writer, uint64_t id, enum port_kind kind, struct span topic)
{
    put_control_request(writer, id, kind == FOR_PUBLISHING ? ACTION_PUBLISH : ACTION_SUBSCRIBE,
                        topic);
}

static bool read_entry(struct span entry, struct span topic, struct host_port *address)
{
    static const struct span names[] = { BYTES("topico"), BYTES("ip"), BYTES("puerto") };
    struct span values[ARRAY_LEN(names)];
    if (json_pick(entry, names, ARRAY_LEN(names), values) || !json_is(values[0], topic) ||
        !begins_with(values[1], '"'))
        return false;
    struct writer text = { 0 };
    put_json_unquoted(&text, values[1]);
    struct span host = host_without_brackets(written(&text));
    bool is_usable = host.len > 0 && host.len <= HOST_MAX && text_is_made_of(host, ".-_:%");
    snprintf(address->host, sizeof address->host, "%.*s", SPAN_ARGS(host));
    address->port = number_of(values[2], UINT16_MAX);
    writer_free(&text);
    return is_usable && address->port != 0;
}

static enum lookup_result read_answer(struct span text, struct span topic,
                                      struct host_port *address, struct error *err)
{
    struct control_answer answer;
    bool is_answer = control_decode_answer(text, &answer);
    *err = answer.message;
    if (!answer.succeeded)
        return is_answer && answer.code != CODE_UNAVAILABLE ? LOOKUP_REFUSED : LOOKUP_TRY_AGAIN;
    for (struct span entry; json_take_element(&answer.brokers, &entry);)
        if (read_entry(entry, topic, address))
            return LOOKUP_FOUND;
    error_set(err, "the answer has no usable address for the topic");
    return LOOKUP_TRY_AGAIN;
}

const struct lookup_wire coordinator_wire = { put_lookup, read_answer };
