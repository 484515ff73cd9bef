/* A simulated football match is reported in Spanish, minute by minute. One thread may use it. */
#ifndef RECADO_CLIENT_LINE_PUBLISHER_FOOTBALL_MATCH_H
#define RECADO_CLIENT_LINE_PUBLISHER_FOOTBALL_MATCH_H

#include "client/line/publisher/publisher.h"

/* Set the members up to the seed, and zero the rest. A seed gives the same match on any system. */
struct football_match {
    const char *teams[2]; /* The names are borrowed, and have at most 255 bytes each. */
    uint64_t minutes, ms_per_minute;
    uint64_t seed;
    uint64_t minute, goals[2];
};

/* Publishes and prints the kick-off, each minute's incidents, and the final score. */
int football_match_publish(struct football_match *game, struct publisher *publisher,
                           struct error *err);

#endif
