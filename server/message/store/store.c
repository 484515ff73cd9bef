/*
 * Group commit. Callers queue their operations; the first becomes the leader and runs all that
 * are queued as one transaction. Those that arrive during its sync form the next batch, and the
 * first of them leads it. A lone caller therefore waits for no other thread.
 */
#include "server/message/store.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>

#include "common/log.h"
#include "server/message/store/backend.h"

/* Lives on its caller's stack, so it must not be touched once `turn` is posted. */
struct waiter {
    struct waiter *next;
    struct store_op *op;
    bool leads;
    sem_t turn;
};

struct store {
    struct store_backend *backend;

    pthread_mutex_t lock;
    struct waiter *queue, **queue_end;
    bool has_leader;
};

struct store *store_open(const char *location, struct store_limits limits, struct error *err)
{
    struct store *store = calloc(1, sizeof *store);
    if (!store) {
        error_sys(err, "cannot open the store");
        return NULL;
    }
    store->backend =
        sqlite_backend_open(strcmp(location, "memory") == 0 ? NULL : location, limits, err);
    if (!store->backend) {
        free(store);
        return NULL;
    }
    pthread_mutex_init(&store->lock, NULL);
    store->queue_end = &store->queue;
    return store;
}

void store_close(struct store *store)
{
    store->backend->close(store->backend);
    pthread_mutex_destroy(&store->lock);
    free(store);
}

static struct waiter *take_queue(struct store *store)
{
    pthread_mutex_lock(&store->lock);
    struct waiter *batch = store->queue;
    store->queue = NULL;
    store->queue_end = &store->queue;
    pthread_mutex_unlock(&store->lock);
    return batch;
}

static void run_batch(struct store *store, struct waiter *batch)
{
    static struct log_limit failures;
    struct store_backend *backend = store->backend;
    struct error err;
    int rc = backend->begin(backend, &err);
    for (struct waiter *waiter = batch; waiter && rc == 0; waiter = waiter->next)
        rc = backend->apply(backend, waiter->op, &err);
    if (rc == 0 && backend->commit(backend, &err) == 0)
        return;
    backend->rollback(backend);
    log_limited(&failures, "%s", err.text);
    for (struct waiter *waiter = batch; waiter; waiter = waiter->next)
        waiter->op->outcome = (struct store_outcome){ .result = RESULT_FAILED };
}

static void pass_the_lead(struct store *store)
{
    pthread_mutex_lock(&store->lock);
    struct waiter *heir = store->queue;
    store->has_leader = heir != NULL;
    pthread_mutex_unlock(&store->lock);
    if (heir) {
        heir->leads = true;
        sem_post(&heir->turn);
    }
}

static void lead(struct store *store)
{
    struct waiter *batch = take_queue(store); /* which starts with the leader itself */
    run_batch(store, batch);
    pass_the_lead(store);
    for (struct waiter *waiter = batch->next, *next; waiter; waiter = next) {
        next = waiter->next;
        sem_post(&waiter->turn);
    }
}

static struct store_outcome perform(struct store *store, struct store_op op)
{
    struct waiter self = { .op = &op };
    sem_init(&self.turn, 0, 0);

    pthread_mutex_lock(&store->lock);
    *store->queue_end = &self;
    store->queue_end = &self.next;
    bool first = !store->has_leader;
    store->has_leader = true;
    pthread_mutex_unlock(&store->lock);

    while (!first && sem_wait(&self.turn) < 0)
        continue;
    if (first || self.leads)
        lead(store);
    sem_destroy(&self.turn);
    return op.outcome;
}

struct store_outcome store_register(struct store *store, struct span user, struct address from)
{
    return perform(store, (struct store_op){ STORE_REGISTER, user, .peer.address = from });
}

struct store_outcome store_unregister(struct store *store, struct span user)
{
    return perform(store, (struct store_op){ STORE_UNREGISTER, .user = user });
}

struct store_outcome store_connect(struct store *store, struct span user, struct endpoint listener)
{
    return perform(store, (struct store_op){ STORE_CONNECT, user, .peer = listener });
}

struct store_outcome store_disconnect(struct store *store, struct span user, struct address from)
{
    return perform(store, (struct store_op){ STORE_DISCONNECT, user, .peer.address = from });
}

struct store_outcome store_enqueue(struct store *store, struct span sender, struct span recipient,
                                   struct span text)
{
    return perform(store, (struct store_op){ STORE_ENQUEUE, sender, recipient, .text = text });
}

struct store_outcome store_next_parcel(struct store *store, struct span user, struct parcel *next)
{
    return perform(store, (struct store_op){ STORE_NEXT_PARCEL, user, .next = next });
}

struct store_outcome store_delivered(struct store *store, struct span user,
                                     const struct parcel *done, struct parcel *next)
{
    return perform(store, (struct store_op){ STORE_DELIVERED, user, .parcel = done, .next = next });
}

struct store_outcome store_unreachable(struct store *store, struct span user,
                                       const struct parcel *failed)
{
    return perform(store, (struct store_op){ STORE_UNREACHABLE, user, .parcel = failed });
}

struct store_outcome store_each_due(struct store *store, struct store_visitor *visitor)
{
    return perform(store, (struct store_op){ STORE_EACH_DUE, .visitor = visitor });
}
