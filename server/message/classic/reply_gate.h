/*
 * The gate keeps a callback behind the reply to the SEND or CONNECT that caused it. A delivery
 * worker sees a change as soon as it is synced, which can be before the request's own thread has
 * replied. Any thread may use the gate.
 */
#ifndef RECADO_SERVER_MESSAGE_CLASSIC_REPLY_GATE_H
#define RECADO_SERVER_MESSAGE_CLASSIC_REPLY_GATE_H

#include <pthread.h>
#include <sys/queue.h>

#include "common/span.h"

/* The caller owns the hold and the name, and keeps both until reply_gate_release. */
struct reply_hold {
    TAILQ_ENTRY(reply_hold) link;
    struct span user;
    uint64_t floor; /* Whatever the request causes will have a greater sequence number. */
    bool awaited;
};

struct reply_gate {
    pthread_mutex_t lock;
    pthread_cond_t released;
    TAILQ_HEAD(, reply_hold) holds; /* They are in order of rising floor. */
    uint64_t latest_seq;
};

void reply_gate_init(struct reply_gate *gate);
void reply_gate_destroy(struct reply_gate *gate);

/* Call before asking the store for something that may cause a callback to `user`. */
void reply_gate_hold(struct reply_gate *gate, struct reply_hold *hold, struct span user);

/* Call this after the reply, with the sequence number that the store gave, or 0. */
void reply_gate_release(struct reply_gate *gate, struct reply_hold *hold, uint64_t seq);

/* This waits for the reply to each request that could have made `seq` or an earlier number. */
void reply_gate_wait(struct reply_gate *gate, struct span user, uint64_t seq);

#endif
