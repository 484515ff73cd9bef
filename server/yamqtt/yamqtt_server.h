/*
 * This front end of the router serves YAMQTT, on one port for each framing. stream_names.h maps
 * streams to topics. A process has one, and only the event loop's thread may call it.
 */
#ifndef RECADO_SERVER_YAMQTT_YAMQTT_SERVER_H
#define RECADO_SERVER_YAMQTT_YAMQTT_SERVER_H

#include "server/router/pubsub_daemon.h"

struct yamqtt_settings {
    uint64_t block_port; /* It may be PORT_CLOSED. */
    uint64_t max_subscriptions;
};

/* The settings start as the defaults. yamqtt_options sets one, and a program may set the other. */
extern struct yamqtt_settings yamqtt_settings;
extern const struct option_spec yamqtt_options[1];

/* `frame_port` may be PORT_CLOSED. */
int yamqtt_open(struct pubsub *pubsub, unsigned frame_port, struct error *err);

/* Call this once pubsub_run has returned, whether or not anything was opened. */
void yamqtt_free(void);

#endif
