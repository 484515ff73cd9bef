/* A stream is an ordered series of group messages. Its client owns it, on the main thread. */
#ifndef RECADO_SERVER_WEBPUBSUB_STREAMS_H
#define RECADO_SERVER_WEBPUBSUB_STREAMS_H

#include "server/webpubsub/client.h"

/* Carries out and answers a request to start, continue or end a stream. */
void streams_handle(struct client *client, const struct wps_request *request);

/* Tells the readers of an ending client's streams that they broke off. */
void streams_abandon(struct client *client);

#endif
