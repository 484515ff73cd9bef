/* The line protocol as a front end of the router. The station's thread only. */
#ifndef RECADO_SERVER_BROKER_BROKER_H
#define RECADO_SERVER_BROKER_BROKER_H

#include "server/router/station.h"

struct broker_settings {
    char separator; /* after the topic of a MSG line */
    uint64_t max_line, max_subscriptions;
};

/* Its owner keeps it until station_run has returned. */
struct broker {
    struct broker_settings settings;
    struct station *station;
    struct doorway doorway;
    struct wire_format format;
};

int broker_open(struct broker *broker, struct station *station, unsigned port,
                struct broker_settings settings, struct error *err);

#endif
