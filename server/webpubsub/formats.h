/* How messages are written for each kind of client. The station's thread only. */
#ifndef RECADO_SERVER_WEBPUBSUB_FORMATS_H
#define RECADO_SERVER_WEBPUBSUB_FORMATS_H

#include "server/webpubsub/client.h"

struct publication_details {
    struct wps_message message;
    struct span filter, excluded; /* of a REST send, as selection.h has them; or empty */
};

void formats_add(struct service *service);

/* False for a subscriber of another front end, which a shared hub's groups may have. */
bool is_client(const struct subscriber *subscriber);

/* Publishes to the message's group. It leaves with the run: see router.h. */
void publish_to_group(struct client *sender, struct wps_message message, bool no_echo);

void send_to_client(struct client *client, struct wps_payload payload);

#endif
