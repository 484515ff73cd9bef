/*
 * Loads that run side by side. Each round of one has a process of its own, so what the test's
 * peers never free does not pile up, and whatever it leaves open is dropped on the server.
 */
#ifndef RECADO_TESTS_SOAK_LOAD_H
#define RECADO_TESTS_SOAK_LOAD_H

#include "tests/support/peer.h"

struct load {
    const char *name;
    /* `number` is new each time, also among loads. Names made from it show what is never freed. */
    void (*round)(const struct load *load, unsigned number);
    uint64_t pause_ms; /* after each round */
    unsigned port;
    int lasting_fd; /* a connection that lasts through all rounds, for a load that has one */
};

void load_add(struct load load);

/* Returns when the last round has ended. A round that fails, fails the test. */
void loads_run(uint64_t ms);
void loads_report(void);

/* By a reset on odd turns, and by closing on even ones. */
void close_or_reset(int fd, size_t turn);

/* Sends the start of something on two new connections. It resets one and closes the other. */
void send_partial_and_close(unsigned port, struct span start);

/* For a peer that never reads: whether the server has given up on it. */
bool is_disconnected(int fd);

/* Small enough for a peer that stalls to be cut soon. */
#define PUBSUB_LIMITS "--quiet", "--max-pending", "262144", "--hold-time", "50"

/* How much a flood sends before it checks what a good reader got, and before it gives up. */
enum { FLOOD_STEP = 32 * 1024, FLOOD_STEPS_MAX = 2048 };

enum { BUSY_PAUSE_MS = 250, STALL_PAUSE_MS = 3000 };

#endif
