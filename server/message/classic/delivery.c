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

struct courier {
    struct delivery *delivery;
    struct stored_field user;
    struct closing_habit habit;

    /* Under the delivery's lock. */
    struct table_link by_user, by_listener;
    TAILQ_ENTRY(courier) in_line;
    struct endpoint listener; /* while it is being called */
    pthread_cond_t wake_up;
    bool woken, awaited;
};

struct delivery {
    struct store *store;
    struct reply_gate *gate;
    struct roster *roster;
    struct delivery_settings settings;
    int stop_fd;
    struct store_visitor waker;
    bool store_is_shared;
    atomic_bool stopping;
    atomic_bool missed_a_user; /* for lack of memory, so the store must be asked who is due */

    pthread_mutex_t lock;
    struct table couriers, busy_listeners;
    TAILQ_HEAD(, courier) line; /* couriers that have no thread yet */
    struct thread_group threads;
    pthread_cond_t listener_freed;
};

static struct span user_of(const struct table_link *link)
{
    return stored_span(&CONTAINER_OF(link, const struct courier, by_user)->user);
}

static struct span listener_of(const struct table_link *link)
{
    return BYTES_OF(CONTAINER_OF(link, const struct courier, by_listener)->listener);
}

static void free_courier(struct table_link *link)
{
    struct courier *courier = CONTAINER_OF(link, struct courier, by_user);
    pthread_cond_destroy(&courier->wake_up);
    free(courier);
}

/* Several users can share a listener. False, after a wait, if another courier was calling it. */
static bool claim_listener(struct courier *courier, struct endpoint listener)
{
    struct delivery *delivery = courier->delivery;
    listener.address = address_canonical(listener.address);
    pthread_mutex_lock(&delivery->lock);
    struct table_link *holder = table_find(&delivery->busy_listeners, BYTES_OF(listener));
    if (holder) {
        CONTAINER_OF(holder, struct courier, by_listener)->awaited = true;
        pthread_cond_wait(&delivery->listener_freed, &delivery->lock);
    } else {
        courier->listener = listener;
        table_insert(&delivery->busy_listeners, &courier->by_listener);
    }
    pthread_mutex_unlock(&delivery->lock);
    return !holder;
}

static void release_listener(struct courier *courier)
{
    struct delivery *delivery = courier->delivery;
    pthread_mutex_lock(&delivery->lock);
    table_remove(&delivery->busy_listeners, &courier->by_listener);
    if (courier->awaited)
        pthread_cond_broadcast(&delivery->listener_freed);
    courier->awaited = false;
    pthread_mutex_unlock(&delivery->lock);
}

static void give_up_on_listener(struct courier *courier, const struct parcel *parcel, int cause)
{
    static struct log_limit failures;
    struct span user = stored_span(&courier->user);
    enum message_result result =
        store_do(courier->delivery->store,
                 (struct store_op){ STORE_HANG_UP, user, .by.session = parcel->session.stamp })
            .result;
    if (result == RESULT_FAILED)
        io_pause(TROUBLE_RETRY_MS, courier->delivery->stop_fd);
    if (result != RESULT_OK)
        return;
    metrics_add(METRIC_CONSUMERS_CUT, 1);
    log_limited(&failures, "cannot reach %.*s at %s, who now counts as disconnected: %s",
                SPAN_ARGS(user), endpoint_text(parcel->session.listener).text, strerror(cause));
    if (parcel->kind == CALLBACK_MESSAGE && parcel->stamp > parcel->session.stamp)
        report_stored(parcel->id, stored_span(&parcel->sender), user); /* it has had no line yet */
}

static void handle_failure(struct courier *courier, const struct parcel *parcel, int cause)
{
    static struct log_limit shortages;
    const struct delivery *delivery = courier->delivery;
    const struct session *session = &parcel->session;
    if (cause == ECANCELED) {
        courier->delivery->stopping = true;
    } else if (net_is_shortage(cause)) {
        log_limited(&shortages, "a callback must wait: %s", strerror(cause));
        io_pause(TROUBLE_RETRY_MS, delivery->stop_fd);
    } else if (cause == ECONNREFUSED && session->began != 0 &&
               clock_ms() - session->began < (int64_t)delivery->settings.grace_ms) {
        io_pause(REFUSED_RETRY_MS, delivery->stop_fd);
    } else {
        give_up_on_listener(courier, parcel, cause);
    }
}

/* False: it is not delivered, and the store must be asked afresh what is due, and where. */
static bool deliver(struct courier *courier, const struct parcel *parcel)
{
    struct delivery *delivery = courier->delivery;
    reply_gate_pass(delivery->gate, stored_span(&courier->user),
                    MAX(parcel->stamp, parcel->session.stamp));
    if (!claim_listener(courier, parcel->session.listener))
        return false;

    struct message_wire wire;
    message_encode_callback(
        &(struct message_callback){ parcel->kind, parcel->id, stored_span(&parcel->sender),
                                    stored_span(&parcel->text), stored_span(&parcel->file) },
        &wire);
    int rc = callback_send(parcel->session.listener, message_wire_span(&wire),
                           delivery->settings.timeouts, &courier->habit, delivery->stop_fd);
    int cause = errno;
    release_listener(courier);
    if (rc < 0)
        handle_failure(courier, parcel, cause);
    return rc == 0;
}

/*
 * Records `done`, unless it is NULL, and fetches the next parcel. While the store is failing this
 * waits, because going on would repeat `done`. False if there is none, or the server stops.
 */
static bool advance(struct courier *courier, const struct parcel *done, struct parcel *next)
{
    struct delivery *delivery = courier->delivery;
    struct span user = stored_span(&courier->user);
    struct store_op ops[] = { { STORE_DELIVERED, user, .parcel = done },
                              { STORE_PARCELS, user, .parcels = next, .room = 1 } };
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

static void deliver_all_due(struct courier *courier)
{
    struct parcel parcel, done;
    bool delivered = false;
    while (advance(courier, delivered ? &done : NULL, &parcel) && !courier->delivery->stopping) {
        delivered = deliver(courier, &parcel);
        done = parcel;
    }
}

static void start_couriers(struct delivery *delivery, uint64_t max_threads);

static void *run_courier(void *argument)
{
    struct courier *courier = argument;
    struct delivery *delivery = courier->delivery;
    pthread_mutex_lock(&delivery->lock);
    while (courier->woken && !delivery->stopping) {
        courier->woken = false;
        pthread_mutex_unlock(&delivery->lock);
        deliver_all_due(courier);
        pthread_mutex_lock(&delivery->lock);

        int64_t deadline = clock_after(IDLE_MS);
        while (!courier->woken && TAILQ_EMPTY(&delivery->line) &&
               thread_wait_until(&courier->wake_up, &delivery->lock, deadline))
            continue;
    }
    table_remove(&delivery->couriers, &courier->by_user);
    free_courier(&courier->by_user);
    start_couriers(delivery, delivery->settings.max_couriers + 1); /* one takes our place */
    thread_group_exit(&delivery->threads, &delivery->lock);
    return NULL;
}

/* The caller holds the lock. */
static void start_couriers(struct delivery *delivery, uint64_t max_threads)
{
    static struct log_limit failures;
    while (!TAILQ_EMPTY(&delivery->line) && !delivery->stopping &&
           delivery->threads.count < max_threads) {
        struct courier *courier = TAILQ_FIRST(&delivery->line);
        if (thread_group_start(&delivery->threads, run_courier, courier) < 0) {
            log_limited(&failures, "a callback must wait for a thread: %s", strerror(errno));
            return;
        }
        TAILQ_REMOVE(&delivery->line, courier, in_line);
    }
}

/* The caller holds the lock. */
static void hire_courier(struct delivery *delivery, struct span user)
{
    struct courier *courier = calloc(1, sizeof *courier);
    if (!courier) {
        delivery->missed_a_user = true;
        return;
    }
    courier->delivery = delivery;
    courier->woken = true;
    stored_set(&courier->user, user);
    thread_cond_init(&courier->wake_up);
    table_insert(&delivery->couriers, &courier->by_user);
    TAILQ_INSERT_TAIL(&delivery->line, courier, in_line);
    start_couriers(delivery, delivery->settings.max_couriers);
}

void delivery_wake(struct delivery *delivery, struct span user)
{
    if (roster_ring(delivery->roster, user))
        return;
    pthread_mutex_lock(&delivery->lock);
    struct table_link *link = table_find(&delivery->couriers, user);
    if (link) {
        struct courier *courier = CONTAINER_OF(link, struct courier, by_user);
        courier->woken = true;
        pthread_cond_signal(&courier->wake_up);
    } else {
        hire_courier(delivery, user);
    }
    pthread_mutex_unlock(&delivery->lock);
}

static void wake_visited(struct store_visitor *visitor, struct span user, struct endpoint listener)
{
    (void)listener;
    struct delivery *delivery = CONTAINER_OF(visitor, struct delivery, waker);
    if (user.len > 0)
        delivery_wake(delivery, user);
    else
        roster_ring_all(delivery->roster);
}

void delivery_retry(struct delivery *delivery)
{
    if ((atomic_exchange(&delivery->missed_a_user, false) || delivery->store_is_shared) &&
        store_do(delivery->store, (struct store_op){ STORE_EACH_DUE, .visitor = &delivery->waker })
                .result != RESULT_OK)
        delivery->missed_a_user = true;
    pthread_mutex_lock(&delivery->lock);
    start_couriers(delivery, delivery->settings.max_couriers);
    pthread_mutex_unlock(&delivery->lock);
}

struct delivery *delivery_start(struct store *store, struct reply_gate *gate, struct roster *roster,
                                struct delivery_settings settings, int stop_fd, struct error *err)
{
    struct delivery *delivery = malloc(sizeof *delivery);
    if (!delivery) {
        error_sys(err, "cannot start delivering");
        return NULL;
    }
    *delivery = (struct delivery){
        store, gate, roster, settings, stop_fd, { wake_visited }, .missed_a_user = true
    };
    pthread_mutex_init(&delivery->lock, NULL);
    pthread_cond_init(&delivery->listener_freed, NULL);
    thread_group_init(&delivery->threads);
    TAILQ_INIT(&delivery->line);
    if (!table_init(&delivery->couriers, user_of) ||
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
    table_free(&delivery->couriers, free_courier);
    pthread_cond_destroy(&delivery->listener_freed);
    pthread_mutex_destroy(&delivery->lock);
    free(delivery);
}
