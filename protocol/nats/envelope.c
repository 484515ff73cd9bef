#include "protocol/nats/envelope.h"

#include "common/json/json.h"
#include "protocol/http/url.h"

enum header {
    TYPE,
    SENDER,
    METADATA,
    FILTER,
    EXCLUDED,
    LINE,
    STREAM,
    SEQUENCE,
    END,
    ERROR,
    ERROR_MESSAGE,
    ERROR_CODE,
    HEADERS
};

static const char *const names[HEADERS] = {
    [TYPE] = "Recado-Type",
    [SENDER] = "Recado-Sender",
    [METADATA] = "Recado-Metadata",
    [FILTER] = "Recado-Filter",
    [EXCLUDED] = "Recado-Excluded",
    [LINE] = "Recado-Line",
    [STREAM] = "Recado-Stream",
    [SEQUENCE] = "Recado-Sequence",
    [END] = "Recado-End",
    [ERROR] = "Recado-Error",
    [ERROR_MESSAGE] = "Recado-Error-Message",
    [ERROR_CODE] = "Recado-Error-Code",
};

static const char *const types[] = { [WPS_NO_DATA] = "none",
                                     [WPS_DATA_JSON] = "json",
                                     [WPS_DATA_TEXT] = "text",
                                     [WPS_DATA_BINARY] = "binary" };

static void put_header(struct writer *headers, enum header header, struct span value)
{
    if (value.len == 0)
        return;
    put_nats_field(headers, names[header]);
    put_percent_encoded_but(headers, value, "!\"#$&'()*+,-./:;<=>?@[\\]^_`{|}~");
    put_nats_field(headers, "");
}

void put_line_envelope(struct writer *headers)
{
    put_header(headers, LINE, SPAN("true"));
}

void put_envelope(struct writer *headers, const struct envelope *envelope)
{
    const struct wps_message *message = &envelope->message;
    const struct wps_stream_part *part = message->stream;
    put_header(headers, TYPE, span_of(types[message->payload.type]));
    put_header(headers, SENDER, span_of(message->sender ? message->sender : ""));
    put_header(headers, METADATA, message->payload.metadata);
    put_header(headers, FILTER, envelope->filter);
    put_header(headers, EXCLUDED, envelope->excluded);
    if (!part)
        return;
    char digits[DECIMAL_MAX];
    put_header(headers, STREAM, part->id);
    put_header(headers, SEQUENCE, span_from_number(part->sequence_id, digits));
    put_header(headers, END, span_of(part->is_last ? "true" : ""));
    put_header(headers, ERROR, span_of(part->error.name ? part->error.name : ""));
    put_header(headers, ERROR_MESSAGE, part->error.message);
    put_header(headers, ERROR_CODE, part->error.user_code);
}

/* Each value is decoded in place, and still ends in a NUL. */
static void read_values(struct span headers, struct span values[HEADERS])
{
    while (headers.len > 0) {
        struct span name = nats_take_field(&headers), value = nats_take_field(&headers);
        size_t header = 0;
        while (header < HEADERS && !span_equal_nocase(name, span_of(names[header])))
            header++;
        if (header == HEADERS)
            continue;
        char *place = (char *)value.data;
        values[header] = percent_decode(value, false, place);
        place[values[header].len] = '\0';
    }
}

static const char *read_payload(const struct span values[HEADERS], struct span data,
                                struct writer *room, struct wps_payload *payload)
{
    size_t at, type = 0;
    while (type < ARRAY_LEN(types) && !span_equal(values[TYPE], span_of(types[type])))
        type++;
    if (values[TYPE].data && type == ARRAY_LEN(types))
        return "Recado-Type is not text, json, binary or none";
    *payload = values[TYPE].data ? (struct wps_payload){ (enum wps_data_type)type, .data = data }
                                 : wps_payload_of(data);
    payload->metadata = values[METADATA];
    if (wps_data_fault(payload) || (payload->type == WPS_NO_DATA && data.len > 0))
        return "the payload is not what Recado-Type says";
    if (payload->metadata.data &&
        (json_fault(payload->metadata, &at) || !wps_is_metadata_object(payload->metadata, room)))
        return "Recado-Metadata is not a JSON object of short ASCII strings";
    return NULL;
}

static const char *read_part(const struct span values[HEADERS], struct wps_stream_part *part)
{
    *part =
        (struct wps_stream_part){ values[STREAM], .is_last = span_equal(values[END], SPAN("true")),
                                  .error = { values[ERROR].data, values[ERROR_MESSAGE],
                                             values[ERROR_CODE] } };
    bool valid = wps_is_name(part->id) &&
                 span_to_number(values[SEQUENCE], UINT64_MAX, &part->sequence_id) &&
                 (!part->error.name || wps_is_name(values[ERROR]));
    return valid ? NULL : "Recado-Stream, Recado-Sequence or Recado-Error is invalid";
}

const char *envelope_decode(const struct nats_message *message, struct writer *room,
                            struct envelope *envelope)
{
    struct span values[HEADERS] = { { NULL, 0 } }, data = message->payload;
    read_values(message->headers, values);
    *envelope = (struct envelope){ .message.sender = values[SENDER].data,
                                   .filter = values[FILTER],
                                   .excluded = values[EXCLUDED],
                                   .is_line = span_equal(values[LINE], SPAN("true")) };
    if (envelope->is_line &&
        (memchr(data.data, '\n', data.len) || memchr(data.data, '\r', data.len)))
        return "Recado-Line is set on more than one line";
    if (values[SENDER].data && !wps_is_name(values[SENDER]))
        return "Recado-Sender is not a user's name";
    const char *fault = read_payload(values, data, room, &envelope->message.payload);
    if (fault || !values[STREAM].data)
        return fault;
    envelope->message.stream = &envelope->part;
    return read_part(values, &envelope->part);
}
