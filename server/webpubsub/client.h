/*
 * A client is what Azure calls a connection. A reliable one can outlive its WebSocket. Only the
 * main thread may use clients. Unless a comment says more, false or NULL means that memory ran out.
 */
#ifndef RECADO_SERVER_WEBPUBSUB_CLIENT_H
#define RECADO_SERVER_WEBPUBSUB_CLIENT_H

#include "server/webpubsub/hub.h"
#include "server/webpubsub/permissions.h"

enum { CLIENT_ID_SIZE = 23, RECOVERY_TOKEN_SIZE = 44 };

/* A client owns its strings, which may be NULL. */
struct client {
    struct table_link link;
    struct subscriber subscriber;
    struct webpubsub *wps;
    struct hub *hub;
    struct http_conn *http; /* It is NULL while the client waits to be recovered. */
    struct http_owner owner;
    const struct subprotocol *subprotocol;
    enum { CLIENT_CONNECTING, CLIENT_LIVE, CLIENT_EVICTED, CLIENT_ENDED } state;
    char id[CLIENT_ID_SIZE], recovery_token[RECOVERY_TOKEN_SIZE];
    char *user, *subprotocol_name;
    struct permissions permissions;
    struct writer first_groups; /* It joins these once it has connected. Each name ends in LF. */
    struct task cleanup;

    char *mode_group; /* A simple client's messages go here, or upstream if it is NULL. */
    bool mode_no_echo;

    struct backlog backlog;
    struct timer recovery;

    /* These belong to client_requests.c and streams.c. */
    struct buffer done_acks; /* It holds the latest ackIds that succeeded. */
    uint64_t highest_ack;
    struct wps_ack_id awaited_ack;
    char *awaited_invocation;
    LIST_HEAD(, stream) streams;

    /* These belong to upstream/. */
    struct event *awaited_event; /* Later requests wait until this is answered. */
    uint64_t event_count;
    char *upstream_state, *cookies;
};

struct span client_key(const struct table_link *link);

/* Returns NULL if that hub has no live client with that id. */
struct client *client_find(const struct hub *hub, struct span id);

/* Makes the client live on an upgraded connection, in place of any other, and tells it so. */
void client_attach(struct client *client, struct http_conn *http);
void client_detach(struct client *client);

/* Ends the client after this turn for having too much unacknowledged. A fan-out may call it. */
void client_evict(struct client *client);

/* client_join also fails at --max-groups. */
bool client_join(struct client *client, struct span group);
void client_leave(struct client *client, struct span group);
bool client_is_in(const struct client *client, struct span group);
size_t client_group_count(const struct client *client);

/* To send a reply, write it to the empty writer from client_frame, and call client_send_frame. */
struct writer *client_frame(const struct client *client);
void client_send_frame(const struct client *client);

/* Frees *place and makes it a copy of the text. */
bool replace_text(char **place, struct span text);

#endif
