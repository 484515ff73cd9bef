/* A football match, told in Spanish, a minute at a time. No I/O; one thread at a time. */
#ifndef RECADO_CLIENT_LINE_PUBLISHER_FOOTBALL_MATCH_H
#define RECADO_CLIENT_LINE_PUBLISHER_FOOTBALL_MATCH_H

#include "common/base.h"

/* Set the first three members and zero the rest. The same seed gives the same match anywhere. */
struct match {
    const char *teams[2]; /* borrowed; at most 255 bytes each */
    uint64_t minutes;
    uint64_t seed;
    uint64_t minute, goals[2];
};

enum { MATCH_MAX_LINES = 8, MATCH_LINE_SIZE = 900 };

struct match_report {
    char lines[MATCH_MAX_LINES][MATCH_LINE_SIZE];
    size_t count;
};

/* Tells the kick-off on the first call, and one minute on each later one. False after the last. */
bool match_advance(struct match *match, struct match_report *report);

#endif
