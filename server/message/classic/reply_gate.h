/*
 * Keeps a callback behind the reply to the SEND or CONNECT that caused it. The store shows a
 * change to a worker as soon as it is synced, which can be before the request's own thread has
 * had the processor to reply. Any thread.
 */
#ifndef RECADO_SERVER_MESSAGE_CLASSIC_REPLY_GATE_H
#define RECADO_SERVER_MESSAGE_CLASSIC_REPLY_GATE_H

#include <pthread.h>
#include <sys/queue.h>

#include "common/span.h"

/* The caller's, from reply_gate_hold to reply_gate_release; so is the name. */
struct reply_hold {
    TAILQ_ENTRY(reply_hold) link;
    struct span user;
    uint64_t floor; /* whatever the request causes will have a greater seq */
    bool awaited;
};

struct reply_gate {
    pthread_mutex_t lock;
    pthread_cond_t released;
    TAILQ_HEAD(, reply_hold) holds; /* by rising floor */
    uint64_t latest_seq;
};

void reply_gate_init(struct reply_gate *gate);
void reply_gate_destroy(struct reply_gate *gate);

/* Call before asking the store for something that may cause a callback to `user`. */
void reply_gate_hold(struct reply_gate *gate, struct reply_hold *hold, struct span user);

/* Call after the reply, with the seq that the store gave, or 0. */
void reply_gate_release(struct reply_gate *gate, struct reply_hold *hold, uint64_t seq);

/* Waits until each request that could have made `seq`, or an earlier one, has been answered. */
void reply_gate_wait(struct reply_gate *gate, struct span user, uint64_t seq);

#endif
