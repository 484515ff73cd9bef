#include "server/message/classic/delivery.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/io.h"
#include "common/log.h"
#include "common/net/socket.h"
#include "common/table.h"
#include "common/thread.h"
#include "server/message/stdout_report.h"

enum { IDLE_MS = 100, REFUSED_RETRY_MS = 20, TROUBLE_RETRY_MS = 200 };

struct delivery_worker {
    struct delivery *delivery;
    struct stored_field user;
    struct close_strategy strategy;

    /* The delivery's lock guards the rest. */
    struct table_link by_user, by_listener;
    TAILQ_ENTRY(delivery_worker) among_waiting;
    struct endpoint listener; /* It is set while the worker calls it. */
    pthread_cond_t wake_up;
    bool woken, awaited;
};

struct delivery {
    struct store *store;
    struct reply_gate *gate;
    struct session_table *sessions;
    struct delivery_settings settings;
    int stop_fd;
    struct user_observer waker;
    bool store_is_shared;
    atomic_bool stopping;
    atomic_bool missed_a_user; /* Memory ran out, so the store must be asked who is due. */

    pthread_mutex_t lock;
    struct table workers, busy_listeners;
    TAILQ_HEAD(, delivery_worker) waiting; /* These workers have no thread yet. */
    struct thread_group threads;
    pthread_cond_t listener_freed;
};

static struct span user_of(const struct table_link *link)
{
    return stored_span(&CONTAINER_OF(link, const struct delivery_worker, by_user)->user);
}

static struct span listener_of(const struct table_link *link)
{
    return BYTES_OF(CONTAINER_OF(link, const struct delivery_worker, by_listener)->listener);
}

static void free_worker(struct table_link *link)
{
    struct delivery_worker *worker = CONTAINER_OF(link, struct delivery_worker, by_user);
    pthread_cond_destroy(&worker->wake_up);
    free(worker);
}

/* Users can share a listener. If another worker is calling it, this waits and returns false. */
static bool claim_listener(struct delivery_worker *worker, struct endpoint listener)
{
    struct delivery *delivery = worker->delivery;
    listener.address = address_canonical(listener.address);
    pthread_mutex_lock(&delivery->lock);
    struct table_link *holder = table_find(&delivery->busy_listeners, BYTES_OF(listener));
    if (holder) {
        CONTAINER_OF(holder, struct delivery_worker, by_listener)->awaited = true;
        pthread_cond_wait(&delivery->listener_freed, &delivery->lock);
    } else {
        worker->listener = listener;
        table_insert(&delivery->busy_listeners, &worker->by_listener);
    }
    pthread_mutex_unlock(&delivery->lock);
    return !holder;
}

static void release_listener(struct delivery_worker *worker)
{
    struct delivery *delivery = worker->delivery;
    pthread_mutex_lock(&delivery->lock);
    table_remove(&delivery->busy_listeners, &worker->by_listener);
    if (worker->awaited)
        pthread_cond_broadcast(&delivery->listener_freed);
    worker->awaited = false;
    pthread_mutex_unlock(&delivery->lock);
}

static void give_up_on_listener(struct delivery_worker *worker, const struct queue_entry *entry,
                                int cause)
{
    static struct log_limit failures;
    struct span user = stored_span(&worker->user);
    enum message_result result =
        store_do(worker->delivery->store,
                 (struct store_op){ STORE_END_SESSION, user, .by.session = entry->session.seq })
            .result;
    if (result == RESULT_FAILED)
        io_pause(TROUBLE_RETRY_MS, worker->delivery->stop_fd);
    if (result != RESULT_OK)
        return;
    metrics_add(METRIC_CONSUMERS_CUT, 1);
    log_limited(&failures, "cannot reach %.*s at %s, who now counts as disconnected: %s",
                SPAN_ARGS(user), endpoint_text(entry->session.listener).text, strerror(cause));
    if (entry->kind == CALLBACK_MESSAGE && entry->seq > entry->session.seq)
        report_stored(entry->id, stored_span(&entry->sender), user); /* It had no s> line yet. */
}

static void handle_failure(struct delivery_worker *worker, const struct queue_entry *entry,
                           int cause)
{
    static struct log_limit shortages;
    const struct delivery *delivery = worker->delivery;
    const struct session *session = &entry->session;
    if (cause == ECANCELED) {
        worker->delivery->stopping = true;
    } else if (net_is_shortage(cause)) {
        log_limited(&shortages, "a callback must wait: %s", strerror(cause));
        io_pause(TROUBLE_RETRY_MS, delivery->stop_fd);
    } else if (cause == ECONNREFUSED && session->began != 0 &&
               clock_ms() - session->began < (int64_t)delivery->settings.grace_ms) {
        io_pause(REFUSED_RETRY_MS, delivery->stop_fd);
    } else {
        give_up_on_listener(worker, entry, cause);
    }
}

/* False means that the entry is not delivered, and the store must be asked again what is due. */
static bool deliver(struct delivery_worker *worker, const struct queue_entry *entry)
{
    struct delivery *delivery = worker->delivery;
    reply_gate_wait(delivery->gate, stored_span(&worker->user),
                    MAX(entry->seq, entry->session.seq));
    if (!claim_listener(worker, entry->session.listener))
        return false;

    struct message_wire wire;
    message_encode_callback(
        &(struct message_callback){ entry->kind, entry->id, stored_span(&entry->sender),
                                    stored_span(&entry->text), stored_span(&entry->file) },
        &wire);
    int rc = callback_send(entry->session.listener, message_wire_span(&wire),
                           delivery->settings.timeouts, &worker->strategy, delivery->stop_fd);
    int cause = errno;
    release_listener(worker);
    if (rc < 0)
        handle_failure(worker, entry, cause);
    return rc == 0;
}

/*
 * This records `done`, unless it is NULL, and fetches the next entry. It waits while the store is
 * failing, so as not to repeat `done`. False means that no entry is left or the server stops.
 */
static bool advance(struct delivery_worker *worker, const struct queue_entry *done,
                    struct queue_entry *next)
{
    struct delivery *delivery = worker->delivery;
    struct span user = stored_span(&worker->user);
    struct store_op ops[] = { { STORE_DELIVERED, user, .entry = done },
                              { STORE_READ_QUEUE, user, .entries = next, .room = 1 } };
    do
        store_run(delivery->store, done ? ops : ops + 1, done ? 2 : 1);
    while (ops[1].outcome.result != RESULT_OK && io_pause(TROUBLE_RETRY_MS, delivery->stop_fd));
    if (ops[1].outcome.result != RESULT_OK)
        return false;
    if (done && done->kind == CALLBACK_MESSAGE)
        report_sent(done->id, stored_span(&done->sender), user);
    if (done && ops[0].outcome.due)
        delivery_wake(delivery, stored_span(&done->sender));
    return ops[1].outcome.count > 0;
}

static void deliver_all_due(struct delivery_worker *worker)
{
    struct queue_entry entry, done;
    bool delivered = false;
    while (advance(worker, delivered ? &done : NULL, &entry) && !worker->delivery->stopping) {
        delivered = deliver(worker, &entry);
        done = entry;
    }
}

static void start_workers(struct delivery *delivery, uint64_t max_threads);

static void *run_worker(void *argument)
{
    struct delivery_worker *worker = argument;
    struct delivery *delivery = worker->delivery;
    pthread_mutex_lock(&delivery->lock);
    while (worker->woken && !delivery->stopping) {
        worker->woken = false;
        pthread_mutex_unlock(&delivery->lock);
        deliver_all_due(worker);
        pthread_mutex_lock(&delivery->lock);

        int64_t deadline = clock_after(IDLE_MS);
        while (!worker->woken && TAILQ_EMPTY(&delivery->waiting) &&
               thread_wait_until(&worker->wake_up, &delivery->lock, deadline))
            continue;
    }
    table_remove(&delivery->workers, &worker->by_user);
    free_worker(&worker->by_user);
    start_workers(delivery, delivery->settings.max_workers + 1); /* One replaces this thread. */
    thread_group_exit(&delivery->threads, &delivery->lock);
    return NULL;
}

/* The caller holds the lock. */
static void start_workers(struct delivery *delivery, uint64_t max_threads)
{
    static struct log_limit failures;
    while (!TAILQ_EMPTY(&delivery->waiting) && !delivery->stopping &&
           delivery->threads.count < max_threads) {
        struct delivery_worker *worker = TAILQ_FIRST(&delivery->waiting);
        if (thread_group_start(&delivery->threads, run_worker, worker) < 0) {
            log_limited(&failures, "a callback must wait for a thread: %s", strerror(errno));
            return;
        }
        TAILQ_REMOVE(&delivery->waiting, worker, among_waiting);
    }
}

/* The caller holds the lock. */
static void add_worker(struct delivery *delivery, struct span user)
{
    struct delivery_worker *worker = calloc(1, sizeof *worker);
    if (!worker) {
        delivery->missed_a_user = true;
        return;
    }
    worker->delivery = delivery;
    worker->woken = true;
    stored_set(&worker->user, user);
    thread_cond_init(&worker->wake_up);
    table_insert(&delivery->workers, &worker->by_user);
    TAILQ_INSERT_TAIL(&delivery->waiting, worker, among_waiting);
    start_workers(delivery, delivery->settings.max_workers);
}

void delivery_wake(struct delivery *delivery, struct span user)
{
    if (session_table_wake(delivery->sessions, user))
        return;
    pthread_mutex_lock(&delivery->lock);
    struct table_link *link = table_find(&delivery->workers, user);
    if (link) {
        struct delivery_worker *worker = CONTAINER_OF(link, struct delivery_worker, by_user);
        worker->woken = true;
        pthread_cond_signal(&worker->wake_up);
    } else {
        add_worker(delivery, user);
    }
    pthread_mutex_unlock(&delivery->lock);
}

static void wake_user(struct user_observer *observer, struct span user, struct endpoint listener)
{
    (void)listener;
    struct delivery *delivery = CONTAINER_OF(observer, struct delivery, waker);
    if (user.len > 0)
        delivery_wake(delivery, user);
    else
        session_table_wake_all(delivery->sessions);
}

void delivery_retry(struct delivery *delivery)
{
    if ((atomic_exchange(&delivery->missed_a_user, false) || delivery->store_is_shared) &&
        store_do(delivery->store, (struct store_op){ STORE_EACH_DUE, .observer = &delivery->waker })
                .result != RESULT_OK)
        delivery->missed_a_user = true;
    pthread_mutex_lock(&delivery->lock);
    start_workers(delivery, delivery->settings.max_workers);
    pthread_mutex_unlock(&delivery->lock);
}

struct delivery *delivery_start(struct store *store, struct reply_gate *gate,
                                struct session_table *sessions, struct delivery_settings settings,
                                int stop_fd, struct error *err)
{
    struct delivery *delivery = malloc(sizeof *delivery);
    if (!delivery) {
        error_sys(err, "cannot start delivering");
        return NULL;
    }
    *delivery = (struct delivery){
        store, gate, sessions, settings, stop_fd, { wake_user }, .missed_a_user = true
    };
    pthread_mutex_init(&delivery->lock, NULL);
    pthread_cond_init(&delivery->listener_freed, NULL);
    thread_group_init(&delivery->threads);
    TAILQ_INIT(&delivery->waiting);
    if (!table_init(&delivery->workers, user_of) ||
        !table_init(&delivery->busy_listeners, listener_of)) {
        error_sys(err, "cannot start delivering");
        delivery_finish(delivery);
        return NULL;
    }
    delivery->store_is_shared = store_watch(store, &delivery->waker);
    delivery_retry(delivery);
    return delivery;
}

void delivery_finish(struct delivery *delivery)
{
    store_watch(delivery->store, NULL);
    delivery->stopping = true;
    thread_group_finish(&delivery->threads, &delivery->lock);
    table_free(&delivery->busy_listeners, NULL);
    table_free(&delivery->workers, free_worker);
    pthread_cond_destroy(&delivery->listener_freed);
    pthread_mutex_destroy(&delivery->lock);
    free(delivery);
}
