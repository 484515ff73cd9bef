#include "server/message/store/store.h"

#include <stdlib.h>

#include "common/clock.h"
#include "common/log.h"
#include "common/text.h"
#include "server/message/store/batch.h"
#include "server/message/store/history.h"
#include "server/message/store/postgres/connection.h"
#include "server/message/store/postgres/engine.h"
#include "server/message/store/sqlite/engine.h"

struct store {
    struct engine *engine;
    struct store_watcher *_Atomic watcher;
    struct store_condition condition;
    struct group_commit group;
    pthread_mutex_t reader_lock;
};

static void run_batch(struct group_commit *group, struct waiter *batch)
{
    struct store *store = CONTAINER_OF(group, struct store, group);
    batch_run(store->engine, batch, &store->condition);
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

bool store_is_mistaken_for_file(const char *location)
{
    return store_is_file(location) &&
           (pg_is_keyword_form(location) || text_url_secret(location).len > 0);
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
    expiry_clock_init(&store->engine->file_clock, limits.file_lifetime_ms);
    expiry_clock_init(&store->engine->history_clock, limits.history_ms);
    pthread_mutex_init(&store->reader_lock, NULL);
    group_commit_init(&store->group, run_batch);
    return store;
}

void store_close(struct store *store)
{
    store->engine->calls->close(store->engine);
    pthread_mutex_destroy(&store->reader_lock);
    group_commit_destroy(&store->group);
    free(store);
}

bool store_watch(struct store *store, struct store_watcher *watcher)
{
    struct engine *engine = store->engine;
    store->watcher = watcher;
    if (engine->calls->watch)
        engine->calls->watch(engine, watcher);
    return engine->calls->watch != NULL;
}

bool store_has_failed_within(const struct store *store, uint64_t ms)
{
    int64_t failed_at = store->condition.failed_at;
    return failed_at != 0 && clock_ms() - failed_at < (int64_t)ms;
}

bool store_is_new(const struct store *store)
{
    return store->engine->is_new;
}

bool store_is_full(const struct store *store)
{
    return store->condition.is_full;
}

bool store_is_damaged(const struct store *store)
{
    return store->condition.is_damaged;
}

static void send_wakes(const struct store *store, struct span wakes)
{
    struct engine *engine = store->engine;
    if (wakes.len > 0 && engine->calls->send_wakes)
        engine->calls->send_wakes(engine, wakes);
    for (struct wake wake; wakes_next(&wakes, &wake);)
        wake_here(store->watcher, wake, engine->node);
}

/* A send that was not reached, or was undone, fares as its operation did. */
static void fail_sends(const struct store_op *op)
{
    for (size_t i = 0; op->sends && i < op->count; i++)
        op->sends[i].outcome = op->outcome;
}

static void read_history(struct store *store, struct store_op *op)
{
    static struct log_limit failures;
    struct engine *reader = store->engine->reader;
    pthread_mutex_lock(&store->reader_lock);
    reader->failed = false;
    history_read_page(reader, op);
    reader->calls->commit(reader);
    if (reader->failed) {
        bool is_damage = reader->failure_kind == FAILURE_DAMAGE;
        log_limited(&failures, "%s", reader->failure.text);
        if (is_damage)
            store->condition.is_damaged = true;
        refuse_for(&op->outcome, REFUSED_UNAVAILABLE,
                   is_damage ? STORE_DAMAGED : LOGIN_STORE_FAILING);
    }
    pthread_mutex_unlock(&store->reader_lock);
}

/* Each caller wakes those whom its operations concern, so that the next batch need not wait. */
void store_run(struct store *store, struct store_op *ops, size_t count)
{
    group_commit_run(&store->group, ops, count);
    for (struct store_op *op = ops; op < ops + count; op++) {
        if (op->kind == STORE_HISTORY && op->outcome.result == RESULT_OK && store->engine->reader)
            read_history(store, op);
        if (op->outcome.result == RESULT_OK)
            send_wakes(store, buffer_span(&op->wakes));
        else
            fail_sends(op);
        buffer_free(&op->wakes);
    }
}
