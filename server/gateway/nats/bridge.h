/*
 * The bridge subscribes on NATS to each topic that has a subscriber here, repeats every publication
 * there, and publishes here what arrives. A process has one, on the loop's thread.
 */
#ifndef RECADO_SERVER_GATEWAY_NATS_BRIDGE_H
#define RECADO_SERVER_GATEWAY_NATS_BRIDGE_H

#include "server/webpubsub/webpubsub.h"

/*
 * Call it after the front ends have opened, so that it closes after them. `hub` owns the pubsub's
 * topics; it is in lower case, and borrowed. It and `webpubsub` may be NULL if they are not in use.
 */
int bridge_open(struct pubsub *pubsub, const char *hub, struct webpubsub *webpubsub,
                struct error *err);

#endif
