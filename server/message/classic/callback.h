/*
 * One callback: a connection to a listener, and the verdict on whether it has the item.
 * Any thread, each with a close_strategy of its own.
 */
#ifndef RECADO_SERVER_MESSAGE_CLASSIC_CALLBACK_H
#define RECADO_SERVER_MESSAGE_CLASSIC_CALLBACK_H

#include "common/net/address.h"
#include "common/span.h"

struct callback_timeouts {
    uint64_t connect_ms; /* to connect, and again for the listener's TCP to confirm the bytes */
    uint64_t silence_ms; /* after which a listener that has not closed counts as having the item */
};

/* What has been learnt about who should close first. Zero it for a new run of callbacks. */
struct close_strategy {
    unsigned calls, next_trial;
};

/*
 * Returns 0 if the listener has the item, or -1 with errno. `cancel_fd` stops only the
 * connecting: once the bytes are out, the verdict is worth the wait.
 */
int callback_send(struct endpoint listener, struct span item, struct callback_timeouts timeouts,
                  struct close_strategy *strategy, int cancel_fd);

#endif
