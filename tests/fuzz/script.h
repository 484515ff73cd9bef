/*
 * Plays a script to front ends on a real pubsub, over socketpairs. These steps are its own:
 *   0 to 3   turn to that client, and send the data. Caller n uses listener n, or n modulo their
 * count x, X     the client ends its stream; closes without reading t        time passes: a second,
 * doubled for each byte of data
 */
#ifndef RECADO_TESTS_FUZZ_SCRIPT_H
#define RECADO_TESTS_FUZZ_SCRIPT_H

#include "server/router/pubsub.h"
#include "tests/fuzz/target.h"

/* All but the first may be NULL. */
struct script_hooks {
    int (*open)(struct pubsub *pubsub, struct error *err);
    void (*handle_step)(struct step step); /* a step of any other kind */
    /* Is given all that a connection was sent. A cut may have left the end off. */
    void (*check)(size_t listener, struct span received);
    void (*close)(void); /* once the pubsub has stopped */
};

/* The input arrives in random pieces. */
void script_run(const struct script_hooks *hooks, struct span script);

/* Plays it whole as well, and requires that every client hears the same. */
void script_run_whole_and_split(const struct script_hooks *hooks, struct span script);

/* For `handle_step`. Sends as the current client, who calls again if its connection has ended. */
void script_send(struct span bytes);

#endif
