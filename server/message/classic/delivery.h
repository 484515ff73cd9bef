/*
 * Delivery makes callbacks, in order for each user. A user with a queue gets a worker, a thread
 * that ends after a moment of idleness, so a stuck listener holds up only its own users. It also
 * watches the store, and wakes logins. The main thread calls these functions.
 */
#ifndef RECADO_SERVER_MESSAGE_CLASSIC_DELIVERY_H
#define RECADO_SERVER_MESSAGE_CLASSIC_DELIVERY_H

#include "server/message/classic/callback.h"
#include "server/message/classic/reply_gate.h"
#include "server/message/session_table.h"
#include "server/message/store/store.h"

struct delivery;

struct delivery_settings {
    struct callback_timeouts timeouts;
    uint64_t grace_ms; /* For this long after a CONNECT, a refused callback is tried again. */
    uint64_t max_workers;
};

/*
 * This resumes delivery to connected users, and borrows its first three arguments until
 * delivery_finish. No callback starts once stop_fd is readable. NULL means failure.
 */
struct delivery *delivery_start(struct store *store, struct reply_gate *gate,
                                struct session_table *sessions, struct delivery_settings settings,
                                int stop_fd, struct error *err);

/* Call this twice a second, to start the workers that were missed or could not be started. */
void delivery_retry(struct delivery *delivery);

/* This waits for the callbacks in progress, and frees everything. stop_fd must be readable. */
void delivery_finish(struct delivery *delivery);

#endif
