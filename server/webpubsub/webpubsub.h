/* All parts of the Web PubSub front end share this state. Only the main thread may use it. */
#ifndef RECADO_SERVER_WEBPUBSUB_WEBPUBSUB_H
#define RECADO_SERVER_WEBPUBSUB_WEBPUBSUB_H

#include "server/http/websocket.h"
#include "server/router/pubsub_daemon.h"
#include "server/webpubsub/config_file.h"
#include "server/webpubsub/subprotocols.h"

struct webpubsub_limits {
    uint64_t max_header, max_message, max_groups, max_unacked, max_unacked_bytes;
    uint64_t handshake_ms, ping_ms, recovery_ms, upstream_ms, retry_ms;
};

/* Each subprotocol is one wire format of the router. */
struct client_format {
    struct wire_format wire;
    struct webpubsub *wps;
    const struct subprotocol *subprotocol;
    struct kept_batch *current_batch; /* This is being delivered to its reliable clients. */
};

/* Set the first five members, whose pointers are borrowed, and zero the rest. */
struct webpubsub {
    struct config *config;
    struct tls_server *tls; /* It is NULL for plain HTTP. */
    struct webpubsub_limits limits;
    const char *shared_hub; /* This hub's groups are the shared topics. It is lower case or NULL. */
    struct cluster *cluster; /* It may be NULL, and may be set until the loop starts. */

    struct pubsub *pubsub;
    struct router *router;
    struct loop *loop;
    struct websocket_server server;
    struct task shutdown_hook;
    struct table hubs, clients;
    struct upstream *upstream;
    struct client_format formats[SUBPROTOCOL_COUNT];
    size_t kept_bytes; /* All backlogs together hold this many bytes. */

    /* Each of these scratch buffers has one purpose, so that none is overwritten while in use. */
    struct writer request_room, encoded, numbered, frame;
};

/* Starts serving. The caller keeps `wps` until pubsub_run returns. */
int webpubsub_open(struct webpubsub *wps, struct pubsub *pubsub, unsigned port, struct error *err);

static inline struct webpubsub *webpubsub_of(const struct http_server *server)
{
    return CONTAINER_OF(server, struct webpubsub, server.http);
}

#endif
