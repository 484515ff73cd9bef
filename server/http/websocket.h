/*
 * A WebSocket server is an HTTP server whose connections may be upgraded. It joins fragments, sends
 * and answers pings, and cuts a client that neither answers nor reads. Only the loop's thread may
 * use it.
 */
#ifndef RECADO_SERVER_HTTP_WEBSOCKET_H
#define RECADO_SERVER_HTTP_WEBSOCKET_H

#include "server/http/server.h"
#include "server/http/upgrade.h"

/* These calls go to the connection's owner. An upgraded connection needs one while it is open. */
struct websocket_handler {
    /* Handles a text or binary message, whose bytes it may change. */
    void (*message)(struct http_owner *owner, enum ws_opcode opcode, struct span payload);

    /* The client has sent a close frame, or has broken a rule. Both must call websocket_close. */
    void (*close_requested)(struct http_owner *owner, unsigned code);
    void (*failed)(struct http_owner *owner, enum ws_close_code code, const char *reason);

    /*
     * While the owner is busy, pings are still answered and short messages are offered to
     * message_while_busy. Any other frame, or one that it declines, pauses the connection until
     * the owner resumes it.
     */
    bool (*is_busy)(const struct http_owner *owner);
    bool (*message_while_busy)(struct http_owner *owner, enum ws_opcode opcode,
                               struct span payload);
};

/* Set the first four members and zero the rest. The owner frees the decoder. */
struct websocket_server {
    struct http_server http;
    const struct websocket_handler *handler;
    uint64_t max_message, ping_ms;

    struct ws_decoder decoder;
    size_t fragment_bytes; /* All unfinished messages together hold this many bytes. */
};

/* Answers a handshake that upgrade_fault has passed. The subprotocol may be empty. */
void websocket_accept(struct http_conn *http, struct span subprotocol);

void websocket_send(struct http_conn *http, enum ws_opcode opcode, struct span payload);
void websocket_close(struct http_conn *http, unsigned code, const char *reason);

#endif
