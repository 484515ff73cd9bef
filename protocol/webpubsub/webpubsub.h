/*
 * This is the codec of Azure Web PubSub's names and JSON subprotocols: see recado-webpubsub(7). Any
 * thread may use it. Each put_ function writes one JSON object, without its WebSocket frame.
 */
#ifndef RECADO_PROTOCOL_WEBPUBSUB_WEBPUBSUB_H
#define RECADO_PROTOCOL_WEBPUBSUB_WEBPUBSUB_H

#include "common/error.h"
#include "common/writer.h"

#define WPS_JSON "json.webpubsub.azure.v1"
#define WPS_RELIABLE "json.reliable.webpubsub.azure.v1"
#define WPS_METADATA_HEADER "x-webpubsub-metadata-"
#define WPS_HUB_RULE \
    "A hub's name is a letter, then up to 127 letters, digits or any of _,.[]` but no hyphen."

enum { WPS_HUB_MAX = 128, WPS_NAME_MAX = 1024, WPS_TTL_MAX = 300, WPS_METADATA_MAX = 8192 };

bool wps_is_hub(struct span name);
bool wps_is_event(struct span name);
bool wps_is_group(struct span name);
bool wps_is_name(struct span name); /* It checks a user, a stream or an invocation. */
bool wps_is_metadata(struct span key, struct span value);

/* The text must be valid JSON. `room` is overwritten. */
bool wps_is_metadata_object(struct span object, struct writer *room);

/* Writes a valid hub's name as a string in lower case, since its case does not count. */
void wps_fold_hub(struct span name, char folded[WPS_HUB_MAX + 1]);

enum wps_data_type { WPS_NO_DATA, WPS_DATA_JSON, WPS_DATA_TEXT, WPS_DATA_BINARY };

struct wps_payload {
    enum wps_data_type type;
    struct span data;     /* It is decoded, but JSON stays as it was written. */
    struct span metadata; /* It is a JSON object, or empty. */
};

const char *wps_content_type(enum wps_data_type type);

/* Returns WPS_NO_DATA for a type that Web PubSub does not know. */
enum wps_data_type wps_data_type_of(struct span content_type);

/* Gives bytes that have no type one: text if they are UTF-8, and otherwise binary. */
struct wps_payload wps_payload_of(struct span bytes);

/* Returns what is wrong with the data for its type, or NULL. */
const char *wps_data_fault(const struct wps_payload *payload);

enum wps_request_type {
    WPS_JOIN_GROUP,
    WPS_LEAVE_GROUP,
    WPS_SEND_TO_GROUP,
    WPS_EVENT,
    WPS_PING,
    WPS_SEQUENCE_ACK,
    WPS_INVOKE,
    WPS_CANCEL_INVOCATION,
    WPS_STREAM_DATA,
    WPS_STREAM_END,
    WPS_STREAM_START, /* This is a sendToGroup with a stream. */
};

struct wps_ack_id {
    bool given;
    uint64_t value;
};

/* A span that was not given has NULL for its data. */
struct wps_request {
    enum wps_request_type type;
    struct wps_ack_id ack;
    struct span group, event, invocation_id, stream_id;
    struct wps_payload payload;
    bool no_echo;
    uint64_t sequence_id; /* It belongs to a sequenceAck or to a part of a stream. */
    uint64_t idle_timeout_ms;
    bool has_error; /* A stream has ended with an error. */
    struct span error_message, error_code;
};

/* Overwrites the text. The request borrows from it, and from `room`. */
int wps_decode_request(struct span text, struct writer *room, struct wps_request *request,
                       struct error *err);

/* `name` is NULL for success. */
struct wps_error {
    const char *name;
    struct span message, user_code;
};

static inline struct wps_error wps_error_of(const char *name, const char *message)
{
    return (struct wps_error){ name, .message = span_of(message) };
}

struct wps_stream_part {
    struct span id;
    uint64_t sequence_id;
    bool is_last;
    struct wps_error error;
};

struct wps_message {
    struct wps_payload payload;
    struct span group; /* It is empty in a message from the server. */
    const char *sender;
    const struct wps_stream_part *stream;
};

/* Says whether a message's data alone would mislead: it has none, or is part of a stream. */
static inline bool wps_is_more_than_data(const struct wps_message *message)
{
    return message->stream || message->payload.type == WPS_NO_DATA;
}

/* Leaves out the closing brace, so that a sequence number can follow. */
void put_wps_open_message(struct writer *out, const struct wps_message *message);

void put_wps_connected(struct writer *out, const char *user, const char *id, const char *recovery);
void put_wps_disconnected(struct writer *out, const char *reason);
void put_wps_pong(struct writer *out);
void put_wps_ack(struct writer *out, uint64_t id, struct wps_error error);
void put_wps_invoke_response(struct writer *out, struct span id, const struct wps_payload *payload,
                             struct wps_error error);
void put_wps_stream_ack(struct writer *out, struct span id, uint64_t expected, bool in_order);
void put_wps_stream_closed(struct writer *out, struct span id, struct wps_error error);

#endif
