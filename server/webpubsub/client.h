/*
 * What Azure calls a connection. A reliable one can outlive its socket, so that is a thing apart:
 * see peer.h. A client that ends is freed at the end of the turn. The pubsub's thread only.
 */
#ifndef RECADO_SERVER_WEBPUBSUB_CLIENT_H
#define RECADO_SERVER_WEBPUBSUB_CLIENT_H

#include "server/webpubsub/hub.h"
#include "server/webpubsub/permissions.h"
#include "server/webpubsub/reliable_backlog.h"

enum { CLIENT_ID_SIZE = 23, RECOVERY_TOKEN_SIZE = 44 };

/* Its strings are its own, and may be NULL. */
struct client {
    struct table_link link;
    struct subscriber subscriber;
    struct webpubsub *wps;
    struct hub *hub;
    struct peer *peer; /* NULL while it waits to be recovered */
    enum client_kind kind;
    enum { CLIENT_APPLYING, CLIENT_LIVE, CLIENT_DOOMED, CLIENT_ENDED } state;
    char id[CLIENT_ID_SIZE], recovery_token[RECOVERY_TOKEN_SIZE];
    char *user, *subprotocol;
    struct permissions permissions;
    struct writer first_groups; /* while it applies; each ends in LF */
    struct task finale;

    char *mode_group; /* where a simple client's messages go; NULL for upstream */
    bool mode_no_echo;

    struct backlog backlog;
    struct timer recovery;

    /* Of requests.c and streams.c. */
    struct buffer done_acks; /* the latest ackIds that succeeded */
    uint64_t highest_ack;
    struct wps_ack_id awaited_ack;
    char *awaited_invocation;
    LIST_HEAD(, stream) streams;

    /* Of upstream.c. */
    struct event *awaited_event; /* until it is answered, later requests wait */
    uint64_t event_count;
    char *upstream_state, *cookies;
};

/* False, or NULL, here and below: out of memory. */
bool clients_init(struct webpubsub *wps);

/* A client that is still applying: nothing can find it. */
struct client *client_new(struct webpubsub *wps, struct span hub);

/* Once its kind and user are settled, puts it in its hub. client_attach then makes it live. */
bool client_register(struct client *client);

/* NULL if that hub has no such client. */
struct client *client_find(const struct hub *hub, struct span id);

/* As router_next, but it passes over the subscribers of other front ends. */
struct client *client_next(const struct subscription **cursor);

/* Sends the connected frame and whatever is unacknowledged, on a socket that is new to it. */
void client_attach(struct client *client, struct peer *peer);

/* Its socket has gone. A reliable client waits for another; any other ends. */
void client_drop(struct client *client, const char *reason);

/* Tells the client why, closes its socket with that code, and tells upstream. It is final. */
void client_end(struct client *client, enum ws_close_code code, const char *reason);

/* Ends it, at the end of the turn, for having too much unacknowledged. Safe during a fan-out. */
void client_doom(struct client *client);

/* False also at --max-groups. */
bool client_join(struct client *client, struct span group);
void client_leave(struct client *client, struct span group);
bool client_is_in(const struct client *client, struct span group);
size_t client_group_count(const struct client *client);

/* An empty writer for one frame, and then the sending of it. */
struct writer *client_frame(const struct client *client);
void client_send_frame(const struct client *client);

/* Frees *place and makes it a copy of the text. */
bool replace_text(char **place, struct span text);

/* The subscriber must be a client, or NULL: see is_client. */
static inline struct client *client_of(const struct subscriber *subscriber)
{
    return subscriber ? CONTAINER_OF(subscriber, struct client, subscriber) : NULL;
}

#endif
