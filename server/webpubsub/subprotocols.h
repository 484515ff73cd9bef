/* Each WebSocket subprotocol is a row of one constant table. Any thread may read it. */
#ifndef RECADO_SERVER_WEBPUBSUB_SUBPROTOCOLS_H
#define RECADO_SERVER_WEBPUBSUB_SUBPROTOCOLS_H

#include "protocol/http/websocket.h"
#include "protocol/webpubsub/webpubsub.h"
#include "server/webpubsub/reliable_backlog.h"

/* A codec reads requests and writes replies, as protocol/webpubsub/webpubsub.h describes. */
struct codec {
    enum ws_opcode opcode; /* Replies go in frames of this type. */
    int (*decode_request)(struct span message, struct writer *room, struct wps_request *request,
                          struct error *err);
    void (*put_connected)(struct writer *out, const char *user, const char *id,
                          const char *recovery);
    void (*put_disconnected)(struct writer *out, const char *reason);
    void (*put_pong)(struct writer *out);
    void (*put_ack)(struct writer *out, uint64_t id, struct wps_error error);
    void (*put_invoke_response)(struct writer *out, struct span id,
                                const struct wps_payload *payload, struct wps_error error);
    void (*put_stream_ack)(struct writer *out, struct span id, uint64_t expected, bool in_order);
    void (*put_stream_closed)(struct writer *out, struct span id, struct wps_error error);
};

struct subprotocol {
    const char *name;
    const struct codec *codec; /* It is NULL for simple clients, which exchange only data. */

    /* Appends a frame to the batch, or a record if it is reliable. Returns false without memory. */
    bool (*encode)(const struct wps_message *message, struct writer *scratch, struct buffer *batch);
    put_numbered_fn *put_numbered; /* A subprotocol is reliable if and only if it has this. */
};

/* The first row is for simple clients, which have no subprotocol or one of the application's. */
enum { SUBPROTOCOL_COUNT = 3 };
extern const struct subprotocol subprotocols[SUBPROTOCOL_COUNT];

/* Returns the first row if no other has that name. */
const struct subprotocol *subprotocol_named(struct span name);

#endif
