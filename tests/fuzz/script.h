/*
 * This module runs a script against real front ends, over socketpairs. It handles these steps:
 * - 0 to 3 select that client, and send the data. Client n uses listener n, modulo their count.
 * - x ends the client's stream, and X closes it without reading.
 * - t advances the clock by a second, doubled for each byte of data.
 */
#ifndef RECADO_TESTS_FUZZ_SCRIPT_H
#define RECADO_TESTS_FUZZ_SCRIPT_H

#include "server/router/pubsub_daemon.h"
#include "tests/fuzz/target.h"

/* Every hook but `open` may be NULL. */
struct script_hooks {
    int (*open)(struct pubsub *pubsub, struct error *err);
    void (*handle_step)(struct step step); /* It handles every other kind of step. */
    /* `check` receives all that a connection was sent. A disconnect may have cut off the end. */
    void (*check)(size_t listener, struct span received);
    void (*close)(void); /* It is called once the server has stopped. */
};

/* Runs the script, whose input arrives in random pieces. */
void script_run(const struct script_hooks *hooks, struct span script);

/* Runs the script whole and then in pieces. Every client must receive the same both times. */
void script_run_whole_and_split(const struct script_hooks *hooks, struct span script);

/* A handle_step hook calls this to send as the current client, which reconnects if need be. */
void script_send(struct span bytes);

#endif
