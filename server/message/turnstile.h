/*
 * Lets one idle thread at a time wait for a connection. A thread that comes while the turn is
 * free takes it at once, so under load those that have just finished do the accepting and few are
 * woken. Any thread.
 */
#ifndef RECADO_SERVER_MESSAGE_TURNSTILE_H
#define RECADO_SERVER_MESSAGE_TURNSTILE_H

#include <pthread.h>
#include <sys/queue.h>

#include "common/base.h"

enum { TURNSTILE_LANES = 16 };

struct turnstile {
    pthread_mutex_t lock;
    bool is_taken;
    bool has_called; /* a sleeper is on its way, so no other need be woken */
    LIST_HEAD(, sleeper) lanes[TURNSTILE_LANES]; /* by the core they last ran on; newest first */
};

void turnstile_init(struct turnstile *turnstile);
void turnstile_destroy(struct turnstile *turnstile);

/* Waits for the turn. False if the deadline passed first. */
bool turnstile_enter(struct turnstile *turnstile, int64_t deadline);
void turnstile_leave(struct turnstile *turnstile);

#endif
