/* One socket: HTTP requests, until one of them makes it a WebSocket. The pubsub's thread only. */
#ifndef RECADO_SERVER_WEBPUBSUB_HTTP_ERRORS_H
#define RECADO_SERVER_WEBPUBSUB_HTTP_ERRORS_H

#include "protocol/http/http.h"
#include "server/webpubsub/webpubsub.h"

/* It is freed when its connection closes. */
struct peer {
    struct conn conn;
    struct webpubsub *wps;
    struct timer timer;
    struct http_reader *reader; /* from a request's first byte until it is answered */
    struct client *client;      /* from its application, until either ends */
    struct rest_call *call;     /* while it waits for other nodes */
    struct ws_assembly assembly;
    bool is_websocket;
    unsigned char silent_intervals;
};

int peer_admit(struct listener *listener, int fd, struct endpoint from);

/* These answer the request in hand, which is then gone. After 101 the peer is a WebSocket. */
void peer_respond(struct peer *peer, struct http_response response);

/* `code` is Azure's, such as "Error.BadRequest"; with NULL it follows from the status. */
void peer_refuse(struct peer *peer, unsigned status, const char *code, const char *message);

/* These two are for a WebSocket. */
void peer_send(struct peer *peer, enum ws_opcode opcode, struct span payload);
void peer_close(struct peer *peer, unsigned code, const char *reason);

#endif
