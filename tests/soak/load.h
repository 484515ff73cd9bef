/*
 * Loads run side by side. Each round of a load has its own process, so memory that the test's peers
 * never free does not pile up, and the server sees every connection that a round leaves open close.
 */
#ifndef RECADO_TESTS_SOAK_LOAD_H
#define RECADO_TESTS_SOAK_LOAD_H

#include "tests/support/peer.h"

struct load {
    const char *name;
    /* `number` is new each time, also among loads. Names made from it show what is never freed. */
    void (*round)(const struct load *load, unsigned number);
    uint64_t pause_ms; /* The load pauses this long after each round. */
    unsigned port;
    int lasting_fd; /* Some loads keep this connection open through all rounds. */
};

void load_add(struct load load);

/* Returns when the last round has ended. A round that fails, fails the test. */
void loads_run(uint64_t ms);
void loads_report(void);

/* Resets the connection on odd turns, and closes it on even ones. */
void close_or_reset(int fd, size_t turn);

/* Sends the start of something on two new connections. It resets one and closes the other. */
void send_partial_and_close(unsigned port, struct span start);

/* Returns whether the server has disconnected a peer that never reads. */
bool is_disconnected(int fd);

/* These limits are small enough for a stalled peer to be disconnected soon. */
#define PUBSUB_LIMITS "--quiet", "--max-pending", "262144", "--hold-time", "50"

/* A flood checks a good reader after each FLOOD_STEP bytes, and gives up after the last step. */
enum { FLOOD_STEP = 32 * 1024, FLOOD_STEPS_MAX = 2048 };

enum { BUSY_PAUSE_MS = 250, STALL_PAUSE_MS = 3000 };

#endif
