/*
 * Group commit. Callers queue their operations; the first becomes the leader and runs all that
 * are queued as one transaction. Those that arrive during its sync form the next batch, and the
 * first of them leads it. A lone caller therefore waits for no other thread.
 */
#include "server/message/store/store.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/log.h"
#include "server/message/store/operations.h"

enum { REPEAT_MS = 1000 };

/* Lives on its caller's stack, so it must not be touched once `turn` is posted. */
struct waiter {
    struct waiter *next;
    struct store_op *ops;
    size_t count;
    bool leads;
    sem_t turn;
};

struct store {
    struct engine *engine;
    _Atomic int64_t failed_at; /* 0 if it never has */
    struct error last_failure; /* that was logged */
    int64_t repeat_at;

    pthread_mutex_t lock;
    struct waiter *queue, **queue_end;
    bool has_leader;
};

bool store_is_file(const char *location)
{
    return strcmp(location, "memory") != 0 && !store_is_shared(location);
}

bool store_is_shared(const char *location)
{
    struct span rest = span_of(location);
    return span_take_prefix(&rest, SPAN("postgresql://")) ||
           span_take_prefix(&rest, SPAN("postgres://"));
}

struct store *store_open(const char *location, struct store_limits limits, struct error *err)
{
    struct store *store = calloc(1, sizeof *store);
    if (!store) {
        error_sys(err, "cannot open the store");
        return NULL;
    }
    store->engine = store_is_shared(location)
                        ? postgres_engine_open(location, limits.timeout_ms, err)
                        : sqlite_engine_open(store_is_file(location) ? location : NULL, err);
    if (!store->engine) {
        free(store);
        return NULL;
    }
    store->engine->limits = limits;
    pthread_mutex_init(&store->lock, NULL);
    store->queue_end = &store->queue;
    return store;
}

void store_close(struct store *store)
{
    store->engine->calls->close(store->engine);
    pthread_mutex_destroy(&store->lock);
    free(store);
}

bool store_watch(struct store *store, struct user_observer *observer)
{
    struct engine *engine = store->engine;
    if (engine->calls->watch)
        engine->calls->watch(engine, observer);
    return engine->calls->watch != NULL;
}

bool store_has_failed_within(const struct store *store, uint64_t ms)
{
    return store->failed_at != 0 && clock_ms() - store->failed_at < (int64_t)ms;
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

/* An outage fails every batch in the same words. */
static void report_failure(struct store *store)
{
    static struct log_limit failures;
    const struct error *failure = &store->engine->failure;
    if (clock_ms() >= store->repeat_at || strcmp(failure->text, store->last_failure.text) != 0) {
        log_limited(&failures, "%s", failure->text);
        store->last_failure = *failure;
        store->repeat_at = clock_after(REPEAT_MS);
    }
    store->failed_at = clock_ms();
}

static void run_batch(struct store *store, struct waiter *batch)
{
    struct engine *engine = store->engine;
    engine->failed = engine->is_in_doubt = false;
    for (struct waiter *waiter = batch; waiter && engine->calls->expect; waiter = waiter->next)
        for (size_t i = 0; i < waiter->count; i++)
            engine->calls->expect(engine, &waiter->ops[i]);
    engine->calls->begin(engine);
    for (struct waiter *waiter = batch; waiter; waiter = waiter->next)
        for (size_t i = 0; i < waiter->count && !engine->failed; i++)
            operation_apply(engine, &waiter->ops[i]);
    engine->calls->commit(engine);
    if (!engine->failed)
        return;
    engine->calls->rollback(engine);
    report_failure(store);
    for (struct waiter *waiter = batch; waiter; waiter = waiter->next)
        for (size_t i = 0; i < waiter->count; i++)
            waiter->ops[i].outcome =
                (struct store_outcome){ RESULT_FAILED, "the server's store is failing",
                                        REFUSED_UNAVAILABLE,
                                        .seq = engine->is_in_doubt ? waiter->ops[i].outcome.seq : 0,
                                        .is_in_doubt = engine->is_in_doubt };
}

static void pass_the_lead(struct store *store)
{
    pthread_mutex_lock(&store->lock);
    struct waiter *next_leader = store->queue;
    store->has_leader = next_leader != NULL;
    pthread_mutex_unlock(&store->lock);
    if (next_leader) {
        next_leader->leads = true;
        sem_post(&next_leader->turn);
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

void store_run(struct store *store, struct store_op *ops, size_t count)
{
    struct waiter self = { .ops = ops, .count = count };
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
}
