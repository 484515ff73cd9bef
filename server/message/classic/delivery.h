/*
 * Callbacks, in order for each user. A user who is owed something gets a worker, a thread that
 * ends when the user has been idle for a moment; so a stuck listener holds up only its own users.
 */
#ifndef RECADO_SERVER_MESSAGE_CLASSIC_DELIVERY_H
#define RECADO_SERVER_MESSAGE_CLASSIC_DELIVERY_H

#include "server/message/classic/callback.h"
#include "server/message/classic/reply_gate.h"
#include "server/message/session_table.h"

struct delivery;

struct delivery_settings {
    struct callback_timeouts timeouts;
    uint64_t grace_ms; /* after a CONNECT, during which a refused callback is tried again */
    uint64_t max_workers;
};

/*
 * Resumes whatever the store owes to connected users. The first three are borrowed until
 * delivery_finish. Couriers start no new callback once stop_fd is readable. NULL on failure.
 */
struct delivery *delivery_start(struct store *store, struct reply_gate *gate,
                                struct session_table *sessions, struct delivery_settings settings,
                                int stop_fd, struct error *err);

/* Says that the user may be owed something, on either port. Never waits. Any thread. */
void delivery_wake(struct delivery *delivery, struct span user);

/* Starts workers that were missed, or could not be started. Call it twice a second. Any thread. */
void delivery_retry(struct delivery *delivery);

/* Waits for the callbacks in progress, and frees all. stop_fd must be readable by now. */
void delivery_finish(struct delivery *delivery);

#endif
