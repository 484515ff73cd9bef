/* This file passes messages through the router to clients. Only the main thread may use it. */
#ifndef RECADO_SERVER_WEBPUBSUB_PUBLISH_H
#define RECADO_SERVER_WEBPUBSUB_PUBLISH_H

#include "server/webpubsub/client.h"

struct publication_details {
    struct wps_message message;
    struct span filter, excluded; /* A REST send may have these, in the form of selection.h. */
    struct extension extension;
};

/* Returns the details that Web PubSub attached to a publication, or NULL if it has none. */
const struct publication_details *details_of(const struct publication *publication);

/* Makes a publication that borrows the details, on the topic that their group names. */
struct publication publication_of(struct publication_details *details);

/* Gives the router a wire format for each subprotocol. */
void formats_add(struct webpubsub *wps);

/*
 * A shared hub's groups may have subscribers of other front ends. as_client returns NULL for one of
 * those, and client_next acts as router_next but skips them.
 */
struct client *as_client(const struct subscriber *subscriber);
struct client *client_next(const struct subscription **cursor);

/* Publishes to the message's group. The message leaves when the router flushes its batch. */
void publish_to_group(struct client *sender, struct wps_message message, bool no_echo);
void send_to_client(struct client *client, struct wps_payload payload);

#endif
