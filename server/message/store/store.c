#include "server/message/store/store.h"

#include <stdlib.h>

#include "common/clock.h"
#include "common/log.h"
#include "server/message/store/group_commit.h"
#include "server/message/store/operations.h"
#include "server/message/store/postgres/engine.h"
#include "server/message/store/sqlite/engine.h"

enum { REPEAT_MS = 1000 };

struct store {
    struct engine *engine;
    _Atomic int64_t failed_at; /* It is 0 if the store has never failed. */
    struct error last_failure; /* This is the failure that was logged last. */
    int64_t repeat_at;
    struct group_commit group;
};

/* An outage fails every batch in the same words, so a repeat is logged only once a second. */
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

static void run_batch(struct group_commit *group, struct waiter *batch)
{
    struct store *store = CONTAINER_OF(group, struct store, group);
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
    group_commit_init(&store->group, run_batch);
    return store;
}

void store_close(struct store *store)
{
    store->engine->calls->close(store->engine);
    group_commit_destroy(&store->group);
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

void store_run(struct store *store, struct store_op *ops, size_t count)
{
    group_commit_run(&store->group, ops, count);
}
