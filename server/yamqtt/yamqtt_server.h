/*
 * YAMQTT, with a port for each of its framings, as a front end of the router. names.h says which
 * topic a stream is. A process has one. The pubsub's thread only.
 */
#ifndef RECADO_SERVER_YAMQTT_YAMQTT_SERVER_H
#define RECADO_SERVER_YAMQTT_YAMQTT_SERVER_H

#include "server/router/pubsub.h"

struct yamqtt_settings {
    uint64_t block_port; /* or PORT_CLOSED */
    uint64_t max_subscriptions;
};

/* It holds the defaults. This option sets the first member, and a program may set the other. */
extern struct yamqtt_settings yamqtt_settings;
extern const struct option_spec yamqtt_options[1];

/* `frame_port` may be PORT_CLOSED. */
int yamqtt_open(struct pubsub *pubsub, unsigned frame_port, struct error *err);

/* Call it once pubsub_run has returned, whether or not anything was opened. */
void yamqtt_free(void);

#endif
