/* How messages are written for each kind of client. The pubsub's thread only. */
#ifndef RECADO_SERVER_WEBPUBSUB_PUBLISH_H
#define RECADO_SERVER_WEBPUBSUB_PUBLISH_H

#include "server/webpubsub/client.h"

struct publication_details {
    struct wps_message message;
    struct span filter, excluded; /* of a REST send, as selection.h has them; or empty */
    struct extension extension;
};

/* Returns the details that Web PubSub attached to a publication, or NULL if it has none. */
const struct publication_details *details_of(const struct publication *publication);

/* Makes a publication that borrows the details, on the topic that their group names. */
struct publication publication_of(struct publication_details *details);

void formats_add(struct webpubsub *wps);

/* False for a subscriber of another front end, which a shared hub's groups may have. */
bool is_client(const struct subscriber *subscriber);

/* Publishes to the message's group. It leaves with the batch: see router.h. */
void publish_to_group(struct client *sender, struct wps_message message, bool no_echo);

void send_to_client(struct client *client, struct wps_payload payload);

#endif
