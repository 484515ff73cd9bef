/*
 * Plays a script to front ends on a real pubsub, over socketpairs. These steps are its own:
 *   0 to 3   turn to that caller, and send the data. Caller n uses listener n, or n modulo their
 * count x, X     the caller ends its stream; closes without reading t        time passes: a second,
 * doubled for each byte of data
 */
#ifndef RECADO_TESTS_FUZZ_SCRIPT_H
#define RECADO_TESTS_FUZZ_SCRIPT_H

#include "server/router/pubsub.h"
#include "tests/fuzz/target.h"

/* All but the first may be NULL. */
struct play {
    int (*open)(struct pubsub *pubsub, struct error *err);
    void (*act)(struct step step); /* a step of any other kind */
    /* Is given all that a connection was sent. A cut may have left the end off. */
    void (*check)(size_t listener, struct span heard);
    void (*close)(void); /* once the pubsub has stopped */
};

/* The input arrives in random pieces. */
void stage_run(const struct play *play, struct span script);

/* Plays it whole as well, and requires that every caller hears the same. */
void stage_run_both_ways(const struct play *play, struct span script);

/* For `act`. Sends as the present caller, who calls again if its connection has ended. */
void stage_send(struct span bytes);

#endif
