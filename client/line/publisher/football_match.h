/* A football match, told in Spanish, a minute at a time. No I/O; one thread at a time. */
#ifndef RECADO_CLIENT_LINE_PUBLISHER_FOOTBALL_MATCH_H
#define RECADO_CLIENT_LINE_PUBLISHER_FOOTBALL_MATCH_H

#include "client/line/publisher/publisher.h"

/* Set the first three members and zero the rest. The same seed gives the same match anywhere. */
struct football_match {
    const char *teams[2]; /* borrowed; at most 255 bytes each */
    uint64_t minutes, ms_per_minute;
    uint64_t seed;
    uint64_t minute, goals[2];
};

/* Publishes and prints the kick-off, each minute's incidents, and the final score. */
int football_match_publish(struct football_match *game, struct publisher *publisher,
                           struct error *err);

#endif
