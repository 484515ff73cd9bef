/*
 * Group commit lets operations that arrive together share one sync. Callers queue them, and the
 * first caller leads: it runs all that are queued as one batch. Those that arrive meanwhile form
 * the next batch, which the first of them leads. A lone caller waits for no other thread.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_GROUP_COMMIT_H
#define RECADO_SERVER_MESSAGE_STORE_GROUP_COMMIT_H

#include <pthread.h>
#include <semaphore.h>

#include "server/message/store/types.h"

/* A waiter lives on its caller's stack, so it must not be touched once `turn` is posted. */
struct waiter {
    struct waiter *next;
    struct store_op *ops;
    size_t count;
    bool leads;
    bool is_left_out; /* run_batch sets this when it runs the batch again without this waiter. */
    sem_t turn;
};

struct group_commit {
    void (*run_batch)(struct group_commit *group, struct waiter *batch);
    pthread_mutex_t lock;
    struct waiter *queue, **queue_end;
    bool has_leader;
};

void group_commit_init(struct group_commit *group,
                       void (*run_batch)(struct group_commit *group, struct waiter *batch));
void group_commit_destroy(struct group_commit *group);

/* Returns when a batch that holds these operations has run. Any thread may call it. */
void group_commit_run(struct group_commit *group, struct store_op *ops, size_t count);

#endif
