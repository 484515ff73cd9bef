/*
 * The store keeps the users and their queues. Each operation is atomic, and returns only when what
 * it changed is synced to disk. RESULT_FAILED means that nothing changed, unless the outcome is in
 * doubt. Any thread may run any operation, which borrows what it points at for the call.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_STORE_H
#define RECADO_SERVER_MESSAGE_STORE_STORE_H

#include "server/message/store/types.h"

struct store;

/* A location is a file's path, the URL of a PostgreSQL database that servers share, or "memory". */
bool store_is_file(const char *location);
bool store_is_shared(const char *location);

/* Such a location holds a password or libpq's settings, so no file should get it as a name. */
bool store_is_mistaken_for_file(const char *location);

/* The location is borrowed. NULL means failure. */
struct store *store_open(const char *location, struct store_limits limits, struct error *err);

/* No other call may be running. */
void store_close(struct store *store);

/*
 * Until this is called with NULL, the watcher is told whom to wake, on any thread. A wake from
 * another server can be lost, so run STORE_WAKE_DUE now and then; that also shows a shared store
 * that this server is alive. This returns false if the store is not shared.
 */
bool store_watch(struct store *store, struct store_watcher *watcher);

bool store_has_failed_within(const struct store *store, uint64_t ms);
bool store_is_new(const struct store *store);     /* store_open has created it. */
bool store_is_full(const struct store *store);    /* It refuses what would make it grow. */
bool store_is_damaged(const struct store *store); /* An operation has met damage. */

/* This runs the operations in order, in one transaction, and sets their outcomes. */
void store_run(struct store *store, struct store_op *ops, size_t count);

static inline struct store_outcome store_do(struct store *store, struct store_op op)
{
    store_run(store, &op, 1);
    return op.outcome;
}

#endif
