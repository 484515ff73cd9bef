/* This file starts and stops Web PubSub, and sorts its requests by path, on the main thread. */
#ifndef RECADO_SERVER_WEBPUBSUB_SERVER_H
#define RECADO_SERVER_WEBPUBSUB_SERVER_H

#include "server/webpubsub/webpubsub.h"

/* The caller keeps `wps` until pubsub_run returns. */
int webpubsub_open(struct webpubsub *wps, struct pubsub *pubsub, unsigned port, struct error *err);

#endif
