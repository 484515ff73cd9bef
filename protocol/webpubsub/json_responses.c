/* This file encodes what the server sends on the JSON subprotocols. */
#include "common/crypto/crypto.h"
#include "common/json/json.h"
#include "protocol/webpubsub/webpubsub.h"

static void put_payload(struct writer *out, const struct wps_payload *payload)
{
    if (payload->type == WPS_DATA_TEXT) {
        put_text(out, ",\"dataType\":\"text\",\"data\":");
        put_json_string(out, payload->data);
    } else if (payload->type == WPS_DATA_BINARY) {
        put_text(out, ",\"dataType\":\"binary\",\"data\":\"");
        put_base64(out, BASE64_PADDED, payload->data);
        put_text(out, "\"");
    } else if (payload->type == WPS_DATA_JSON) {
        put_text(out, ",\"dataType\":\"json\",\"data\":");
        put(out, payload->data);
    }
    if (payload->metadata.len > 0) {
        put_text(out, ",\"metadata\":");
        put(out, payload->metadata);
    }
}

static void put_member(struct writer *out, const char *opening, struct span text)
{
    if (!text.data)
        return;
    put_text(out, opening);
    put_json_string(out, text);
}

static void put_error(struct writer *out, struct wps_error error)
{
    if (!error.name)
        return;
    put_member(out, ",\"error\":{\"name\":", span_of(error.name));
    put_member(out, ",\"message\":", error.message);
    put_member(out, ",\"userErrorCode\":", error.user_code);
    put_text(out, "}");
}

void put_wps_open_message(struct writer *out, const struct wps_message *message)
{
    if (message->group.len > 0) {
        put_text(out, "{\"type\":\"message\",\"from\":\"group\",\"fromUserId\":");
        put_json_text(out, message->sender);
        put_member(out, ",\"group\":", message->group);
    } else {
        put_text(out, "{\"type\":\"message\",\"from\":\"server\"");
    }
    if (message->payload.type == WPS_NO_DATA) /* The SDK drops a message that has no type. */
        put_text(out, ",\"dataType\":\"json\"");
    put_payload(out, &message->payload);
    if (!message->stream)
        return;
    put_member(out, ",\"stream\":{\"streamId\":", message->stream->id);
    put_text(out, ",\"streamSequenceId\":");
    put_number(out, message->stream->sequence_id);
    put_text(out, message->stream->is_last ? ",\"endOfStream\":true" : "");
    put_error(out, message->stream->error);
    put_text(out, "}");
}

void put_wps_connected(struct writer *out, const char *user, const char *id, const char *recovery)
{
    put_text(out, "{\"type\":\"system\",\"event\":\"connected\",\"userId\":");
    put_json_text(out, user);
    put_member(out, ",\"connectionId\":", span_of(id));
    if (recovery)
        put_member(out, ",\"reconnectionToken\":", span_of(recovery));
    put_text(out, "}");
}

void put_wps_disconnected(struct writer *out, const char *reason)
{
    put_member(out,
               "{\"type\":\"system\",\"event\":\"disconnected\",\"message\":", span_of(reason));
    put_text(out, "}");
}

void put_wps_pong(struct writer *out)
{
    put_text(out, "{\"type\":\"pong\"}");
}

static void put_outcome(struct writer *out, struct wps_error error)
{
    put_text(out, error.name ? ",\"success\":false" : ",\"success\":true");
    put_error(out, error);
}

void put_wps_ack(struct writer *out, uint64_t id, struct wps_error error)
{
    put_text(out, "{\"type\":\"ack\",\"ackId\":");
    put_number(out, id);
    put_outcome(out, error);
    put_text(out, "}");
}

void put_wps_invoke_response(struct writer *out, struct span id, const struct wps_payload *payload,
                             struct wps_error error)
{
    put_member(out, "{\"type\":\"invokeResponse\",\"invocationId\":", id);
    put_outcome(out, error);
    put_payload(out, payload);
    put_text(out, "}");
}

void put_wps_stream_ack(struct writer *out, struct span id, uint64_t expected, bool in_order)
{
    put_member(out,
               in_order ? "{\"type\":\"streamAck\",\"streamId\":"
                        : "{\"type\":\"streamNack\",\"streamId\":",
               id);
    put_text(out, in_order ? "" : ",\"name\":\"InvalidSequenceId\"");
    put_text(out, ",\"expectedSequenceId\":");
    put_number(out, expected);
    put_text(out, "}");
}

void put_wps_stream_closed(struct writer *out, struct span id, struct wps_error error)
{
    put_member(out, "{\"type\":\"streamClosed\",\"streamId\":", id);
    put_error(out, error);
    put_text(out, "}");
}
