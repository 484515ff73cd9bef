/*
 * A callback connects to a client's listener, sends one item, and decides whether it arrived. Any
 * thread may make one, with a close_strategy of its own.
 */
#ifndef RECADO_SERVER_MESSAGE_CLASSIC_CALLBACK_H
#define RECADO_SERVER_MESSAGE_CLASSIC_CALLBACK_H

#include "common/net/address.h"
#include "common/span.h"

struct callback_timeouts {
    uint64_t connect_ms; /* This limits connecting, and again the wait for TCP's confirmation. */
    uint64_t silence_ms; /* After this, a listener that has not closed counts as having the item. */
};

/* This records which side should close first. Zero it for a new run of callbacks. */
struct close_strategy {
    unsigned calls, next_trial;
};

/*
 * This returns 0 if the listener has the item, or -1 with errno. `cancel_fd` stops only the
 * connecting, because once the bytes are sent the result must be known.
 */
int callback_send(struct endpoint listener, struct span item, struct callback_timeouts timeouts,
                  struct close_strategy *strategy, int cancel_fd);

#endif
