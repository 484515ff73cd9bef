/* Ordered streams of group messages, each belonging to its client. The pubsub's thread only. */
#ifndef RECADO_SERVER_WEBPUBSUB_STREAMS_H
#define RECADO_SERVER_WEBPUBSUB_STREAMS_H

#include "server/webpubsub/client.h"

/* Carries out and answers a request to start, continue or end a stream. */
void streams_handle(struct client *client, const struct wps_request *request);

/* For a client that is ending: tells each stream's readers that it broke off. */
void streams_abandon(struct client *client);

#endif
