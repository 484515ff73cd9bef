/* Interface A as a front end of a station. The station's thread only. */
#ifndef RECADO_SERVER_CHAT_CLOCK_TIME_SERVER_H
#define RECADO_SERVER_CHAT_CLOCK_TIME_SERVER_H

#include "server/daemon/daemon.h"

/* Set the offset, and zero the rest. It must outlive the station. */
struct timekeeper {
    int64_t offset_ms;
    struct station *station;
    struct doorway doorway;
};

int timekeeper_open(struct timekeeper *timekeeper, struct station *station, unsigned port,
                    struct error *err);

#endif
