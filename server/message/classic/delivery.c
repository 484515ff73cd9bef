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
#include "protocol/message/parts.h"
#include "server/message/stdout_report.h"

enum { IDLE_MS = 100, REFUSED_RETRY_MS = 20, TROUBLE_RETRY_MS = 200 };

struct delivery_worker {
    struct delivery *delivery;
    struct stored_field user;
    struct close_strategy strategy;
    struct session session;
    uint64_t part_seq; /* Of this message, `parts_sent` parts have been delivered. */
    size_t parts_sent;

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
    struct store_watcher watcher;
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

static void give_up_on_listener(struct delivery_worker *worker, const struct stored_message *entry,
                                int cause)
{
    static struct log_limit failures;
    struct span user = stored_span(&worker->user);
    enum message_result result =
        store_do(worker->delivery->store,
                 (struct store_op){ STORE_END_SESSION, user, .by.session = worker->session.seq })
            .result;
    if (result == RESULT_FAILED)
        io_pause(TROUBLE_RETRY_MS, worker->delivery->stop_fd);
    if (result != RESULT_OK)
        return;
    metrics_add(METRIC_CONSUMERS_CUT, 1);
    log_limited(&failures, "cannot reach %.*s at %s, who now counts as disconnected: %s",
                SPAN_ARGS(user), endpoint_text(worker->session.listener).text, strerror(cause));
    if (entry->sender_key != 0 && !entry->is_group && entry->seq > worker->session.seq)
        report_stored(entry->id, entry->sender, user); /* It had no s> line yet. */
}

static void handle_failure(struct delivery_worker *worker, const struct stored_message *entry,
                           int cause)
{
    static struct log_limit shortages;
    const struct delivery *delivery = worker->delivery;
    const struct session *session = &worker->session;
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

/* Sends the parts that the listener does not have yet. Returns 0, or -1 with errno. */
static int send_parts(struct delivery_worker *worker, const struct stored_message *entry,
                      struct span whole)
{
    const struct delivery *delivery = worker->delivery;
    if (worker->part_seq != entry->seq)
        worker->parts_sent = 0;
    worker->part_seq = entry->seq;
    for (size_t part = 0, count = count_parts(whole); part < count; part++) {
        struct message_wire wire;
        struct message_callback callback = { entry->sender_key ? CALLBACK_MESSAGE : CALLBACK_ACK,
                                             entry->id, entry->sender, take_part(&whole),
                                             part + 1 == count && !entry->is_group ? entry->file
                                                                                   : SPAN("") };
        if (part < worker->parts_sent)
            continue;
        message_encode_callback(&callback, &wire);
        if (callback_send(worker->session.listener, message_wire_span(&wire),
                          delivery->settings.timeouts, &worker->strategy, delivery->stop_fd) < 0)
            return -1;
        worker->parts_sent++;
    }
    return 0;
}

/* False means that the entry is not delivered, and the store must be asked again what is due. */
static bool deliver(struct delivery_worker *worker, const struct stored_message *entry)
{
    struct delivery *delivery = worker->delivery;
    reply_gate_wait(delivery->gate, stored_span(&worker->user),
                    MAX(entry->seq, worker->session.seq));
    if (entry->is_group)
        reply_gate_wait(delivery->gate, entry->recipient, entry->seq);
    if (!claim_listener(worker, worker->session.listener))
        return false;

    struct writer whole = { 0 };
    put_whole_text(&whole, (struct message_content){ entry->is_group ? entry->recipient : SPAN(""),
                                                     entry->details, entry->text,
                                                     entry->is_group ? entry->file : SPAN("") });
    int rc = whole.failed ? -1 : send_parts(worker, entry, written(&whole));
    int cause = whole.failed ? ENOMEM : errno;
    writer_free(&whole);
    release_listener(worker);
    if (rc < 0)
        handle_failure(worker, entry, cause);
    return rc == 0;
}

/*
 * This records what `done` holds, and fetches the next entry. It waits while the store is failing,
 * so as not to repeat a delivery. False means that no entry is left or the server stops.
 */
static bool advance(struct delivery_worker *worker, const struct message_list *done,
                    struct message_list *next)
{
    struct delivery *delivery = worker->delivery;
    struct span user = stored_span(&worker->user);
    struct store_op ops[] = { { STORE_CONFIRM, user, .count = 1, .confirmed = done->items },
                              { STORE_READ_QUEUE, user, .count = 1, .list = next,
                                .session = &worker->session } };
    do
        store_run(delivery->store, ops + 1 - done->count, 1 + done->count);
    while (ops[1].outcome.result != RESULT_OK && io_pause(TROUBLE_RETRY_MS, delivery->stop_fd));
    if (ops[1].outcome.result != RESULT_OK)
        return false;
    if (done->count > 0 && done->items[0]->sender_key != 0)
        report_sent(done->items[0]->id, done->items[0]->sender, user);
    return next->count > 0;
}

static void deliver_all_due(struct delivery_worker *worker)
{
    struct message_list done = { 0 }, next = { 0 };
    while (advance(worker, &done, &next) && !worker->delivery->stopping) {
        message_list_clear(&done);
        if (deliver(worker, next.items[0])) {
            done = next;
            next.count = 0;
        }
    }
    message_list_clear(&done);
    message_list_clear(&next);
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

static void wake_worker(struct delivery *delivery, struct span user)
{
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

static void wake(struct store_watcher *watcher, struct span user, bool is_listener)
{
    struct delivery *delivery = CONTAINER_OF(watcher, struct delivery, watcher);
    if (is_listener)
        wake_worker(delivery, user);
    else
        session_table_wake(delivery->sessions, user);
}

static void wake_all_logins(struct store_watcher *watcher)
{
    session_table_wake_all(CONTAINER_OF(watcher, struct delivery, watcher)->sessions);
}

void delivery_retry(struct delivery *delivery)
{
    if ((atomic_exchange(&delivery->missed_a_user, false) || delivery->store_is_shared) &&
        store_do(delivery->store, (struct store_op){ .kind = STORE_WAKE_DUE }).result != RESULT_OK)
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
        store, gate, sessions, settings, stop_fd, { wake, wake_all_logins }, .missed_a_user = true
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
    delivery->store_is_shared = store_watch(store, &delivery->watcher);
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
