/* Web PubSub as a front end of the router, and what its parts share. The pubsub's thread only. */
#ifndef RECADO_SERVER_WEBPUBSUB_WEBPUBSUB_H
#define RECADO_SERVER_WEBPUBSUB_WEBPUBSUB_H

#include "common/tls/tls.h"
#include "protocol/http/websocket.h"
#include "server/router/pubsub.h"
#include "server/webpubsub/config_file.h"

struct webpubsub_limits {
    uint64_t max_header, max_message, max_groups, max_unacked, max_unacked_bytes;
    uint64_t handshake_ms, ping_ms, recovery_ms, upstream_ms, retry_ms;
};

enum client_kind { CLIENT_SIMPLE, CLIENT_JSON, CLIENT_RELIABLE, CLIENT_KINDS };

struct client_format {
    struct wire_format wire;
    struct webpubsub *wps;
};

/* Set the first five members and zero the rest. Its owner keeps it until pubsub_run returns. */
struct webpubsub {
    struct config *config;
    struct tls_server *tls; /* or NULL; borrowed, as the configuration is */
    struct webpubsub_limits limits;
    const char *shared_hub;  /* whose groups are the pubsub's topics, in lower case; or NULL */
    struct cluster *cluster; /* or NULL; borrowed, and may be set until the loop starts */

    struct pubsub *pubsub;
    struct listener listener;
    struct task shutdown_hook;
    struct table hubs, clients;
    struct upstream *upstream;
    struct client_format formats[CLIENT_KINDS];
    struct kept_batch *current_batch;  /* the one being delivered to reliable clients */
    size_t kept_bytes, fragment_bytes; /* of all backlogs; of all unfinished messages */

    /* Room for the work of a moment. Each has one kind of user, so that none is reused in use. */
    struct ws_decoder decoder;
    struct writer request_room, encoded, numbered, frame;
};

int webpubsub_open(struct webpubsub *wps, struct pubsub *pubsub, unsigned port, struct error *err);

#endif
