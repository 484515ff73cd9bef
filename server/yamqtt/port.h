/*
 * YAMQTT, in one of its framings, as a front end of the router. Stream 7 is the topic "7".
 * The station's thread only.
 */
#ifndef RECADO_SERVER_YAMQTT_PORT_H
#define RECADO_SERVER_YAMQTT_PORT_H

#include "protocol/yamqtt.h"
#include "server/router/station.h"

/* Its owner keeps it until station_run has returned, and then calls yamqtt_port_free. */
struct yamqtt_port {
    struct station *station;
    enum yamqtt_framing framing;
    uint64_t max_subscriptions;
    struct doorway doorway;
    struct wire_format format;
    struct buffer refusal, reply;
};

int yamqtt_port_open(struct yamqtt_port *port, struct station *station, unsigned number,
                     enum yamqtt_framing framing, uint64_t max_subscriptions, struct error *err);

/* It may also be zeroed and never opened. */
void yamqtt_port_free(struct yamqtt_port *port);

#endif
