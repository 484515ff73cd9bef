#include "server/gateway/nats/connection.h"

#include <inttypes.h>
#include <malloc.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/log.h"
#include "common/metrics.h"
#include "common/net/wakeup.h"
#include "common/table.h"
#include "common/thread.h"
#include "server/gateway/nats/libnats.h"
#include "server/gateway/nats/queue.h"
#include "server/gateway/nats/subscription_limit.h"

enum {
    RETRY_MS = 250,              /* This is the time between rounds of the servers. */
    BYTES_PER_TURN = 256 * 1024, /* Sockets are served after this much from NATS. */
    REPORT_MS = 1000,
    CLOSE_MS = 2000,
    MAPPED_FROM = 1024 * 1024,
    TRIMMED_FROM = 128 * 1024,
};

enum drop_cause { DROP_AWAY, DROP_BEHIND, DROP_TOO_LARGE, DROP_ARRIVED, DROP_KINDS };

/*
 * This subject is wanted, or was. Keeping its state and not each change bounds what gathers while
 * the connection's thread is blocked. Once that thread has seen an entry, only it may free the
 * entry, or touch its subscription and its place in `subscribed` or `waiting`.
 */
struct nats_subject {
    struct table_link link;
    TAILQ_ENTRY(nats_subject) in_changed, by_age;
    bool is_wanted, is_changed, is_urgent, is_seen;
    bool is_reported; /* The log has said that the server has no room for it. */
    struct libnats_subscription *subscription;
    size_t len;
    char subject[];
};

struct nats_conn {
    /* Only the loop's thread uses these members. */
    struct loop *loop;
    struct nats_conn_handler *handler;
    struct watch wakeup_watch;
    struct timer more, report;
    struct task receive, wake_thread;
    struct buffer arrived;
    uint64_t known_generation;

    /* Only the connection's thread uses these members. */
    pthread_t thread;
    struct libnats *library;
    struct buffer sending;
    uint64_t last_generation;
    /* The oldest subjects come first, and are the ones that a server with a limit gets. */
    TAILQ_HEAD(subject_list, nats_subject) subscribed, waiting;
    size_t subscribed_count, most_subscribed, max_subscriptions;
    struct error faults[NATS_MAX_SERVERS]; /* Each server's last logged fault is kept. */

    /* Any thread may use these members. */
    struct libnats_handler library_handler;
    struct nats_queue in, out;
    struct wakeup wakeup;
    _Atomic uint64_t generation; /* This numbers the connection, and is 0 while there is none. */
    _Atomic int64_t reached_at, probed_at; /* probed_at is 0 unless a probe is pending. */
    _Atomic size_t max_payload;
    _Atomic uint64_t drops[DROP_KINDS];

    /* The lock guards these members, and is never held across a call to libnats. */
    pthread_mutex_t lock;
    pthread_cond_t cond;
    struct table subjects;
    TAILQ_HEAD(, nats_subject) changed;
    bool has_work, is_closing, has_ended;
};

static struct nats_subject *entry_of(struct table_link *link)
{
    return link ? CONTAINER_OF(link, struct nats_subject, link) : NULL;
}

static struct span subject_of(const struct table_link *link)
{
    const struct nats_subject *entry = CONTAINER_OF(link, const struct nats_subject, link);
    return (struct span){ entry->subject, entry->len };
}

static void mark_changed(struct nats_conn *conn, struct nats_subject *entry)
{
    if (!entry->is_changed)
        TAILQ_INSERT_TAIL(&conn->changed, entry, in_changed);
    entry->is_changed = true;
}

static void signal_flag(struct nats_conn *conn, bool *flag)
{
    pthread_mutex_lock(&conn->lock);
    *flag = true;
    pthread_cond_broadcast(&conn->cond);
    pthread_mutex_unlock(&conn->lock);
}

/* The threads of libnats call the next two functions. */

static void on_received(struct libnats_handler *handler, const struct nats_message *message,
                        bool is_urgent)
{
    struct nats_conn *conn = CONTAINER_OF(handler, struct nats_conn, library_handler);
    enum nats_queue_result result = nats_queue_put(&conn->in, message, is_urgent);
    if (result == QUEUE_FULL)
        conn->drops[DROP_ARRIVED]++;
    else if (result == QUEUE_FIRST)
        wakeup_signal(&conn->wakeup);
}

static void on_closed(struct libnats_handler *handler)
{
    struct nats_conn *conn = CONTAINER_OF(handler, struct nats_conn, library_handler);
    signal_flag(conn, &conn->has_work);
}

/* The functions from here to run_thread run on the connection's thread. */

static void free_subject(struct nats_conn *conn, struct nats_subject *entry)
{
    if (entry->subscription) {
        libnats_unsubscribe(entry->subscription);
        TAILQ_REMOVE(&conn->subscribed, entry, by_age);
        conn->subscribed_count--;
    } else {
        TAILQ_REMOVE(&conn->waiting, entry, by_age);
    }
    free(entry);
}

static void apply_changes(struct nats_conn *conn)
{
    pthread_mutex_lock(&conn->lock);
    for (struct nats_subject *entry; (entry = TAILQ_FIRST(&conn->changed));) {
        TAILQ_REMOVE(&conn->changed, entry, in_changed);
        if (!entry->is_seen)
            TAILQ_INSERT_TAIL(&conn->waiting, entry, by_age);
        entry->is_changed = false;
        entry->is_seen = true;
        if (entry->is_wanted)
            continue;
        table_remove(&conn->subjects, &entry->link);
        pthread_mutex_unlock(&conn->lock);
        free_subject(conn, entry);
        pthread_mutex_lock(&conn->lock);
    }
    pthread_mutex_unlock(&conn->lock);
}

/* The subjects that have not been reported are the last of those that wait. */
static void report_surplus(struct nats_conn *conn)
{
    static struct log_limit surplus;
    struct nats_subject *entry = TAILQ_LAST(&conn->waiting, subject_list);
    for (; entry && !entry->is_reported; entry = TAILQ_PREV(entry, subject_list, by_age)) {
        entry->is_reported = true;
        log_limited(&surplus, "not subscribed to %.200s: NATS's max_subscriptions is %zu",
                    entry->subject, conn->max_subscriptions);
    }
}

/* Returns false if a subscription within the server's limit could not be made. */
static bool subscribe_waiting(struct nats_conn *conn)
{
    for (struct nats_subject *entry; conn->subscribed_count < conn->max_subscriptions &&
                                     (entry = TAILQ_FIRST(&conn->waiting));) {
        entry->subscription = libnats_subscribe(conn->library, entry->subject, entry->is_urgent);
        if (!entry->subscription)
            return false;
        entry->is_reported = false;
        TAILQ_REMOVE(&conn->waiting, entry, by_age);
        TAILQ_INSERT_TAIL(&conn->subscribed, entry, by_age);
        conn->subscribed_count++;
        conn->most_subscribed = MAX(conn->most_subscribed, conn->subscribed_count);
    }
    report_surplus(conn);
    return true;
}

static void end_subscriptions(struct nats_conn *conn)
{
    for (struct nats_subject *entry; (entry = TAILQ_LAST(&conn->subscribed, subject_list));) {
        libnats_unsubscribe(entry->subscription);
        entry->subscription = NULL;
        TAILQ_REMOVE(&conn->subscribed, entry, by_age);
        TAILQ_INSERT_HEAD(&conn->waiting, entry, by_age);
    }
    conn->subscribed_count = 0;
}

/* The batch is taken first, so that every earlier subscription reaches NATS before it. */
static bool send_queued(struct nats_conn *conn, bool is_connected)
{
    int64_t began = clock_ns();
    nats_queue_take(&conn->out, &conn->sending);
    apply_changes(conn);
    is_connected = is_connected && subscribe_waiting(conn);
    for (struct nats_message message; nats_batch_next(&conn->sending, &message);)
        if (!is_connected || !libnats_publish(conn->library, &message))
            conn->drops[DROP_AWAY]++;
    /* Left alone, the library would wait a millisecond for more. */
    if (is_connected && libnats_flush(conn->library)) {
        conn->reached_at = began;
        if (conn->probed_at > 0)
            wakeup_signal(&conn->wakeup);
    }
    return is_connected && libnats_is_connected(conn->library);
}

/* Returns false once the connection is closing. Only with NO_DEADLINE does work end the wait. */
static bool wait_for_work(struct nats_conn *conn, int64_t deadline)
{
    pthread_mutex_lock(&conn->lock);
    while (!conn->is_closing && deadline == NO_DEADLINE && !conn->has_work)
        pthread_cond_wait(&conn->cond, &conn->lock);
    while (!conn->is_closing && deadline != NO_DEADLINE && clock_ms() < deadline)
        thread_wait_until(&conn->cond, &conn->lock, deadline);
    conn->has_work = false;
    bool is_open = !conn->is_closing;
    pthread_mutex_unlock(&conn->lock);
    return is_open;
}

static void set_generation(struct nats_conn *conn, uint64_t generation)
{
    conn->generation = generation;
    metrics_set(METRIC_NATS_CONNECTED, generation != 0);
    wakeup_signal(&conn->wakeup);
}

/* Returns true if the connection ended because the server refused one subscription too many. */
static bool use_connection(struct nats_conn *conn, const char *url)
{
    conn->most_subscribed = 0;
    bool is_open = true, is_connected = send_queued(conn, true);
    conn->max_payload = libnats_max_payload(conn->library);
    if (is_connected) {
        set_generation(conn, ++conn->last_generation);
        log_line("linked to NATS at %s", url);
    }
    while (is_open && is_connected) {
        is_open = wait_for_work(conn, NO_DEADLINE);
        is_connected = send_queued(conn, true);
    }
    set_generation(conn, 0);
    const char *refusal = libnats_refusal(conn->library);
    if (refusal)
        log_line("NATS reports an error: %s", refusal);
    if (is_open)
        log_line("lost the link to NATS at %s", url);
    bool is_over_limit = is_open && libnats_has_too_many_subscriptions(conn->library);
    libnats_disconnect(conn->library);
    end_subscriptions(conn);
    return is_over_limit;
}

/* A limit is forgotten with the link, since the server may come back with another. */
static int use_server(struct nats_conn *conn, const struct nats_server *server, struct error *err)
{
    conn->max_subscriptions = SIZE_MAX;
    while (libnats_connect(conn->library, server, err) == 0) {
        if (!use_connection(conn, server->url) || conn->most_subscribed == 0)
            return 0;
        if (find_subscription_limit(conn->library, server, conn->most_subscribed,
                                    &conn->max_subscriptions, err) < 0)
            break;
    }
    return -1;
}

static void try_server(struct nats_conn *conn, size_t index)
{
    const struct nats_server *server = &nats_settings.servers[index];
    struct error err = { "" };
    if (use_server(conn, server, &err) < 0 && strcmp(err.text, conn->faults[index].text) != 0)
        log_line("cannot link to NATS at %s: %s; trying on", server->url, err.text);
    conn->faults[index] = err;
    send_queued(conn, false);
}

static void *run_thread(void *argument)
{
    struct nats_conn *conn = argument;
    size_t count = nats_settings.server_count;
    size_t first = (size_t)clock_ns() / 1000 % count; /* This spreads nodes over the servers. */
    for (int64_t next_round = 0; wait_for_work(conn, next_round);) {
        next_round = clock_after(RETRY_MS);
        for (size_t i = 0; i < count && wait_for_work(conn, 0); i++)
            try_server(conn, (first + i) % count);
    }
    libnats_leave_thread();
    signal_flag(conn, &conn->has_ended);
    return NULL;
}

/* The remaining functions run on the loop's thread. */

static void report_change(struct nats_conn *conn)
{
    uint64_t generation = conn->generation;
    if (generation == conn->known_generation)
        return;
    bool was_up = nats_conn_is_up(conn);
    conn->known_generation = 0;
    if (was_up)
        conn->handler->changed(conn->handler, false);
    conn->known_generation = generation;
    if (generation > 0)
        conn->handler->changed(conn->handler, true);
}

static void handle_arrived(struct task *task)
{
    struct nats_conn *conn = CONTAINER_OF(task, struct nats_conn, receive);
    report_change(conn);
    if (conn->probed_at > 0 && conn->reached_at >= conn->probed_at) {
        conn->probed_at = 0;
        conn->handler->probed(conn->handler);
    }
    if (buffer_len(&conn->arrived) == 0)
        nats_queue_take(&conn->in, &conn->arrived);
    size_t len = buffer_len(&conn->arrived);
    if (len == 0)
        return;
    for (struct nats_message message; len - buffer_len(&conn->arrived) < BYTES_PER_TURN &&
                                      nats_batch_next(&conn->arrived, &message);)
        conn->handler->received(conn->handler, &message);
    conn->handler->batch_ended(conn->handler);
    loop_set_timer(conn->loop, &conn->more,
                   0); /* Only a put into an empty queue signals the wake-up. */
}

static void on_wakeup(struct watch *watch, unsigned events)
{
    struct nats_conn *conn = CONTAINER_OF(watch, struct nats_conn, wakeup_watch);
    (void)events;
    wakeup_clear(&conn->wakeup);
    loop_queue(conn->loop, &conn->receive);
}

/* A timer queues the task, since one that queued itself would run again in the same turn. */
static void on_more(struct timer *timer)
{
    struct nats_conn *conn = CONTAINER_OF(timer, struct nats_conn, more);
    loop_queue(conn->loop, &conn->receive);
}

static void on_wake_thread(struct task *task)
{
    struct nats_conn *conn = CONTAINER_OF(task, struct nats_conn, wake_thread);
    signal_flag(conn, &conn->has_work);
}

static void report_drops(struct nats_conn *conn)
{
    static const char *const causes[DROP_KINDS] = {
        [DROP_AWAY] = "for NATS: it is away",
        [DROP_BEHIND] = "for NATS: it is more than --nats-queue behind",
        [DROP_TOO_LARGE] = "for NATS: larger than its max_payload",
        [DROP_ARRIVED] = "from NATS: this node is more than --nats-queue behind",
    };
    for (size_t kind = 0; kind < DROP_KINDS; kind++) {
        uint64_t count = atomic_exchange(&conn->drops[kind], 0);
        metrics_add(METRIC_NATS_DROPPED, (int64_t)count);
        if (count > 0)
            log_line("dropped %" PRIu64 " message%s %s", count, count == 1 ? "" : "s",
                     causes[kind]);
    }
}

static void on_report(struct timer *timer)
{
    struct nats_conn *conn = CONTAINER_OF(timer, struct nats_conn, report);
    report_drops(conn);
    libnats_check_expiry();
    loop_set_timer(conn->loop, timer, REPORT_MS);
}

bool nats_conn_is_up(const struct nats_conn *conn)
{
    return conn->known_generation > 0;
}

int64_t nats_conn_reached_at(const struct nats_conn *conn)
{
    return conn->reached_at;
}

bool nats_conn_can_carry(const struct nats_conn *conn, const struct nats_message *message)
{
    return !nats_conn_is_up(conn) || nats_message_size(message) <= conn->max_payload;
}

bool nats_conn_publish(struct nats_conn *conn, const struct nats_message *message, bool is_urgent)
{
    enum drop_cause drop = conn->generation == 0                 ? DROP_AWAY
                           : !nats_conn_can_carry(conn, message) ? DROP_TOO_LARGE
                                                                 : DROP_BEHIND;
    if (drop != DROP_BEHIND || nats_queue_put(&conn->out, message, is_urgent) == QUEUE_FULL) {
        conn->drops[drop]++;
        return false;
    }
    loop_queue(conn->loop, &conn->wake_thread);
    return true;
}

void nats_conn_probe(struct nats_conn *conn)
{
    conn->probed_at = clock_ns();
    loop_queue(conn->loop, &conn->wake_thread);
}

static struct nats_subject *add_subject(struct nats_conn *conn, struct span subject, bool is_urgent)
{
    struct nats_subject *entry = calloc(1, sizeof *entry + subject.len + 1);
    if (!entry)
        return NULL;
    entry->is_urgent = is_urgent;
    entry->len = subject.len;
    memcpy(entry->subject, subject.data, subject.len);
    table_insert(&conn->subjects, &entry->link);
    return entry;
}

static bool set_wanted(struct nats_conn *conn, struct span subject, bool is_wanted, bool is_urgent)
{
    pthread_mutex_lock(&conn->lock);
    struct nats_subject *entry = entry_of(table_find(&conn->subjects, subject));
    if (!entry && is_wanted)
        entry = add_subject(conn, subject, is_urgent);
    bool is_known = entry != NULL;
    if (entry && !is_wanted && !entry->is_seen) {
        TAILQ_REMOVE(&conn->changed, entry, in_changed);
        table_remove(&conn->subjects, &entry->link);
        free(entry);
    } else if (entry) {
        entry->is_wanted = is_wanted;
        mark_changed(conn, entry);
    }
    pthread_mutex_unlock(&conn->lock);
    loop_queue(conn->loop, &conn->wake_thread);
    return is_known;
}

bool nats_conn_subscribe(struct nats_conn *conn, struct span subject, bool is_urgent)
{
    return set_wanted(conn, subject, true, is_urgent);
}

void nats_conn_unsubscribe(struct nats_conn *conn, struct span subject)
{
    set_wanted(conn, subject, false, false);
}

struct nats_conn *nats_conn_open(struct loop *loop, struct nats_conn_handler *handler,
                                 struct error *err)
{
    /* It is never freed, since the library's threads may use it until the process exits. */
    static struct nats_conn instance = { .lock = PTHREAD_MUTEX_INITIALIZER,
                                         .library_handler = { on_received, on_closed },
                                         .more.fire = on_more,
                                         .report.fire = on_report,
                                         .receive.run = handle_arrived,
                                         .wake_thread.run = on_wake_thread };
    struct nats_conn *conn = &instance;
    if (wakeup_open(&conn->wakeup, err) < 0)
        return NULL;
    metrics_set(METRIC_NATS_CONNECTED, 0);
    metrics_set(METRIC_NATS_DROPPED, 0);
    /* Otherwise glibc raises both thresholds after a large batch, and arenas keep megabytes. */
    mallopt(M_MMAP_THRESHOLD, MAPPED_FROM);
    mallopt(M_TRIM_THRESHOLD, TRIMMED_FROM);
    conn->loop = loop;
    conn->handler = handler;
    conn->wakeup_watch = (struct watch){ on_wakeup, .fd = conn->wakeup.fd };
    thread_cond_init(&conn->cond);
    TAILQ_INIT(&conn->changed);
    TAILQ_INIT(&conn->subscribed);
    TAILQ_INIT(&conn->waiting);
    nats_queue_init(&conn->in, nats_settings.max_queue);
    nats_queue_init(&conn->out, nats_settings.max_queue);
    conn->library = libnats_new(&conn->library_handler, err);
    if (conn->library && table_init(&conn->subjects, subject_of) &&
        loop_watch(loop, &conn->wakeup_watch, WATCH_READ) == 0 &&
        thread_start(&conn->thread, run_thread, conn) == 0) {
        loop_set_timer(loop, &conn->report, REPORT_MS);
        return conn;
    }
    if (conn->library)
        error_sys(err, "cannot start the link to NATS");
    loop_watch(loop, &conn->wakeup_watch, 0);
    return NULL;
}

void nats_conn_close(struct nats_conn *conn)
{
    loop_watch(conn->loop, &conn->wakeup_watch, 0);
    timer_cancel(&conn->more);
    timer_cancel(&conn->report);
    loop_unqueue(conn->loop, &conn->receive);
    loop_unqueue(conn->loop, &conn->wake_thread);

    signal_flag(conn, &conn->is_closing);
    int64_t deadline = clock_after(CLOSE_MS);
    pthread_mutex_lock(&conn->lock);
    while (!conn->has_ended && thread_wait_until(&conn->cond, &conn->lock, deadline))
        continue;
    bool has_ended = conn->has_ended;
    pthread_mutex_unlock(&conn->lock);
    report_drops(conn);
    if (has_ended)
        pthread_join(conn->thread, NULL);
    else
        pthread_detach(conn->thread);
}
