/* Interface A as a front end of a station. The station's thread only. */
#ifndef RECADO_SERVER_ZMQ_CLOCK_TIMEKEEPER_H
#define RECADO_SERVER_ZMQ_CLOCK_TIMEKEEPER_H

#include "server/router/station.h"

/* Set the offset, and zero the rest. It must outlive the station. */
struct timekeeper {
    int64_t offset_ms;
    struct station *station;
    struct doorway doorway;
};

int timekeeper_open(struct timekeeper *timekeeper, struct station *station, unsigned port,
                    struct error *err);

#endif
