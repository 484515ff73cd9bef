/* This file decodes what a client sends on the JSON subprotocols. */
#include "common/crypto/crypto.h"
#include "common/json/json.h"
#include "protocol/webpubsub/webpubsub.h"

enum { DEFAULT_IDLE_TIMEOUT_MS = 300000 };

/* These are the raw values of an object's members. An absent or null one has NULL data. */
struct members {
    struct span type, group, dataType, data, ackId, noEcho, sequenceId, event, ttlSeconds, metadata;
    struct span invocationId, target, stream, streamId, streamSequenceId, idleTimeoutMs;
    struct span error, message, userErrorCode;
};

#define MEMBER(name) BYTES(#name), offsetof(struct members, name)
static const struct member_place {
    struct span name;
    size_t offset;
} places[] = {
    { MEMBER(type) },          { MEMBER(group) },        { MEMBER(dataType) },
    { MEMBER(data) },          { MEMBER(ackId) },        { MEMBER(noEcho) },
    { MEMBER(sequenceId) },    { MEMBER(event) },        { MEMBER(ttlSeconds) },
    { MEMBER(metadata) },      { MEMBER(invocationId) }, { MEMBER(target) },
    { MEMBER(stream) },        { MEMBER(streamId) },     { MEMBER(streamSequenceId) },
    { MEMBER(idleTimeoutMs) }, { MEMBER(error) },        { MEMBER(message) },
    { MEMBER(userErrorCode) },
};

static bool is_object(struct span value)
{
    return value.data && value.len > 0 && value.data[0] == '{';
}

static void read_members(struct span object, struct members *members)
{
    *members = (struct members){ 0 };
    for (struct span name, value; json_take_member(&object, &name, &value);) {
        json_unquote(name, &name);
        const struct member_place *place = places, *end = places + ARRAY_LEN(places);
        while (place < end && !span_equal(name, place->name))
            place++;
        if (place < end && !span_equal(value, SPAN("null")))
            memcpy((char *)members + place->offset, &value, sizeof value);
    }
}

static bool read_name(struct span value, bool (*is_valid)(struct span name), struct span *name)
{
    return json_unquote(value, name) && is_valid(*name);
}

static bool read_optional_number(struct span value, uint64_t max, uint64_t *number)
{
    return !value.data || span_to_number(value, max, number);
}

static bool read_choice(struct span value, const char *const *names, size_t count, size_t *choice)
{
    struct span word;
    if (!json_unquote(value, &word))
        return false;
    for (*choice = 0; *choice < count; ++*choice)
        if (names[*choice] && span_equal_nocase(word, span_of(names[*choice])))
            return true;
    return false;
}

/* Metadata is relayed as it was written, so the check works on a copy. */
bool wps_is_metadata_object(struct span object, struct writer *room)
{
    size_t total = 0;
    put(writer_reset(room), object);
    object = written(room);
    if (!is_object(object))
        return false;
    for (struct span key, value; json_take_member(&object, &key, &value);
         total += key.len + value.len)
        if (!json_unquote(key, &key) || !json_unquote(value, &value) ||
            !wps_is_metadata(key, value))
            return false;
    return total <= WPS_METADATA_MAX;
}

/* These return NULL, or the name of the member that is missing or invalid. */

static const char *read_payload(const struct members *members, struct writer *room,
                                struct wps_payload *payload)
{
    static const char *const names[] = {
        [WPS_DATA_JSON] = "json", [WPS_DATA_TEXT] = "text", [WPS_DATA_BINARY] = "binary"
    };
    size_t type = WPS_DATA_JSON;
    if (members->dataType.data && !read_choice(members->dataType, names, ARRAY_LEN(names), &type))
        return "dataType";
    if (members->metadata.data && !wps_is_metadata_object(members->metadata, room))
        return "metadata";
    *payload = (struct wps_payload){ (enum wps_data_type)type, members->data, members->metadata };
    if (!members->data.data ||
        (type != WPS_DATA_JSON && !json_unquote(members->data, &payload->data)))
        return "data";
    if (type != WPS_DATA_BINARY)
        return NULL;
    bool decoded = put_unbase64(writer_reset(room), BASE64_PADDED, payload->data);
    payload->data = written(room);
    return decoded ? NULL : "data";
}

static const char *read_publication(const struct members *members, struct writer *room,
                                    struct wps_request *request)
{
    uint64_t ttl;
    request->no_echo = span_equal(members->noEcho, SPAN("true"));
    if (members->noEcho.data && !request->no_echo && !span_equal(members->noEcho, SPAN("false")))
        return "noEcho";
    if (!read_optional_number(members->ttlSeconds, WPS_TTL_MAX, &ttl))
        return "ttlSeconds";
    if (!members->stream.data)
        return read_payload(members, room, &request->payload);

    struct members stream;
    read_members(members->stream, &stream);
    request->type = WPS_STREAM_START;
    request->idle_timeout_ms = DEFAULT_IDLE_TIMEOUT_MS;
    if (!read_optional_number(stream.idleTimeoutMs, INT32_MAX, &request->idle_timeout_ms) ||
        request->idle_timeout_ms == 0)
        return "idleTimeoutMs";
    if (members->data.data || request->ack.given)
        return "stream";
    return read_name(stream.streamId, wps_is_name, &request->stream_id) ? NULL : "streamId";
}

static const char *read_stream_part(const struct members *members, struct writer *room,
                                    struct wps_request *request)
{
    if (!read_name(members->streamId, wps_is_name, &request->stream_id))
        return "streamId";
    if (request->type == WPS_STREAM_END) {
        struct members error;
        read_members(members->error, &error);
        request->has_error = members->error.data != NULL;
        json_unquote(error.message, &request->error_message);
        json_unquote(error.userErrorCode, &request->error_code);
        return request->has_error && !is_object(members->error) ? "error" : NULL;
    }
    if (!members->streamSequenceId.data && !members->data.data)
        return NULL; /* The request is a keepalive. */
    if (!span_to_number(members->streamSequenceId, UINT64_MAX, &request->sequence_id))
        return "streamSequenceId";
    return read_payload(members, room, &request->payload);
}

static const char *read_request(const struct members *members, struct writer *room,
                                struct wps_request *request)
{
    static const char *const types[] = {
        "joinGroup",   "leaveGroup", "sendToGroup",      "event",      "ping",
        "sequenceAck", "invoke",     "cancelInvocation", "streamData", "streamEnd"
    };
    size_t type;
    if (!read_choice(members->type, types, ARRAY_LEN(types), &type))
        return "type";
    *request =
        (struct wps_request){ (enum wps_request_type)type, .ack.given = members->ackId.data };
    if (!read_optional_number(members->ackId, UINT64_MAX, &request->ack.value))
        return "ackId";
    if (type <= WPS_SEND_TO_GROUP && !read_name(members->group, wps_is_group, &request->group))
        return "group";
    if ((type == WPS_EVENT || type == WPS_INVOKE) &&
        !read_name(members->event, wps_is_event, &request->event))
        return "event";
    if ((type == WPS_INVOKE || type == WPS_CANCEL_INVOCATION) &&
        !read_name(members->invocationId, wps_is_name, &request->invocation_id))
        return "invocationId";
    if (type == WPS_INVOKE && !span_equal_nocase(members->target, SPAN("\"event\"")))
        return "target";
    if (type == WPS_EVENT || (type == WPS_INVOKE && members->data.data))
        return read_payload(members, room, &request->payload);
    if (type == WPS_SEND_TO_GROUP)
        return read_publication(members, room, request);
    if (type == WPS_STREAM_DATA || type == WPS_STREAM_END)
        return read_stream_part(members, room, request);
    if (type == WPS_SEQUENCE_ACK &&
        !span_to_number(members->sequenceId, UINT64_MAX, &request->sequence_id))
        return "sequenceId";
    return NULL;
}

int wps_decode_request(struct span text, struct writer *room, struct wps_request *request,
                       struct error *err)
{
    size_t at;
    const char *fault = json_fault(text, &at);
    if (fault)
        return error_set(err, "Invalid JSON at byte %zu: %s.", at, fault);
    struct members members;
    read_members(text, &members);
    const char *member = read_request(&members, room, request);
    return member ? error_set(err, "The request's '%s' is missing or invalid.", member) : 0;
}
