/*
 * A batch is one transaction. If an operation meets damage, or the disk fills, the batch runs again
 * without the cause, so that the other operations succeed. Only the batch's leader calls this.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_BATCH_H
#define RECADO_SERVER_MESSAGE_STORE_BATCH_H

#include "server/message/store/engine.h"
#include "server/message/store/group_commit.h"

#define STORE_DAMAGED "the server's store is damaged"

/* Zero this at first. Any thread may read the atomic members. */
struct store_condition {
    _Atomic int64_t failed_at; /* It is 0 if the store has never failed. */
    _Atomic bool is_full, is_damaged;
    struct error last_failure; /* This is the failure that was logged last. */
    int64_t repeat_at;
};

/* This sets the outcome of every operation, and updates the condition. */
void batch_run(struct engine *engine, struct waiter *batch, struct store_condition *condition);

#endif
