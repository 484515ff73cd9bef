#include "server/webpubsub/subprotocols.h"

static bool append_frame(struct buffer *batch, enum ws_opcode opcode, struct span payload)
{
    char header[WS_HEADER_MAX];
    return buffer_append(batch, (struct span){ header, ws_header(opcode, payload.len, header) }) &&
           buffer_append(batch, payload);
}

static bool encode_simple(const struct wps_message *message, struct writer *scratch,
                          struct buffer *batch)
{
    enum wps_data_type type = message->payload.type;
    (void)scratch;
    return type == WPS_NO_DATA || append_frame(batch, type == WPS_DATA_BINARY ? WS_BINARY : WS_TEXT,
                                               message->payload.data);
}

static bool encode_json(const struct wps_message *message, struct writer *scratch,
                        struct buffer *batch)
{
    put_wps_open_message(scratch, message);
    put_text(scratch, "}");
    return !scratch->failed && append_frame(batch, WS_TEXT, written(scratch));
}

static bool encode_json_record(const struct wps_message *message, struct writer *scratch,
                               struct buffer *batch)
{
    put_wps_open_message(scratch, message);
    uint32_t len = (uint32_t)written(scratch).len;
    return !scratch->failed && buffer_append(batch, BYTES_OF(len)) &&
           buffer_append(batch, written(scratch));
}

/* Adds one to a decimal number in place, which is much cheaper than writing each id afresh. */
static void increment(struct span *digits)
{
    char *digit = (char *)digits->data + digits->len - 1;
    for (; digit >= digits->data && *digit == '9'; digit--)
        *digit = '0';
    if (digit >= digits->data) {
        ++*digit;
    } else {
        *digit = '1';
        *digits = (struct span){ digit, digits->len + 1 };
    }
}

/* A record is a JSON object without its closing brace. */
static uint64_t put_numbered_json(struct writer *out, struct span records, uint64_t id)
{
    static const char label[] = ",\"sequenceId\":";
    char storage[2 * DECIMAL_MAX];
    struct span digits = span_from_number(id, storage + DECIMAL_MAX);
    for (; records.len > 0; id++) {
        struct span object = batch_next_record(&records);
        increment(&digits);
        size_t len = object.len + sizeof label - 1 + digits.len + 1;
        char *room = buffer_reserve(&out->buffer, WS_HEADER_MAX + len);
        out->failed |= !room;
        if (!room)
            break;
        char *at = mempcpy(room + ws_header(WS_TEXT, len, room), object.data, object.len);
        at = mempcpy(mempcpy(at, label, sizeof label - 1), digits.data, digits.len);
        *at++ = '}';
        buffer_commit(&out->buffer, (size_t)(at - room));
    }
    return id;
}

static const struct codec json = {
    WS_TEXT,     wps_decode_request,      put_wps_connected,  put_wps_disconnected,  put_wps_pong,
    put_wps_ack, put_wps_invoke_response, put_wps_stream_ack, put_wps_stream_closed,
};

const struct subprotocol subprotocols[] = {
    { "", NULL, encode_simple, NULL },
    { WPS_JSON, &json, encode_json, NULL },
    { WPS_RELIABLE, &json, encode_json_record, put_numbered_json },
};

const struct subprotocol *subprotocol_named(struct span name)
{
    size_t row = SUBPROTOCOL_COUNT - 1;
    while (row > 0 && !span_equal(name, span_of(subprotocols[row].name)))
        row--;
    return &subprotocols[row];
}
