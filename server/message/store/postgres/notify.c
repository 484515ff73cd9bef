/*
 * A NOTIFY inside a transaction would hold one lock, for the whole cluster, across that
 * transaction's sync. Sent afterwards, it costs the store nothing.
 */
#include "server/message/store/postgres/notify.h"

#include <poll.h>

#include "common/clock.h"
#include "common/text.h"
#include "common/thread.h"

enum { MAX_OUTGOING = 4 * 1024 * 1024, RECONNECT_MS = 500, PING_MS = 10000 };
enum { SQL_NOTIFY, SQL_PING };

void pg_notifier_send(struct pg_notifier *notifier, struct span wakes)
{
    pthread_mutex_lock(&notifier->lock);
    bool was_empty = buffer_len(&notifier->outgoing) == 0;
    for (struct wake wake;
         buffer_len(&notifier->outgoing) < MAX_OUTGOING && wakes_next(&wakes, &wake);)
        if (wake.user.len > 0 && !(wake.is_listener && wake.node == notifier->node))
            wakes_add(&notifier->outgoing, wake);
    bool is_first = was_empty && buffer_len(&notifier->outgoing) > 0;
    pthread_mutex_unlock(&notifier->lock);
    if (is_first)
        wakeup_signal(&notifier->wakeup);
}

void pg_notifier_watch(struct pg_notifier *notifier, struct store_watcher *watcher)
{
    pthread_mutex_lock(&notifier->lock);
    notifier->watcher = watcher;
    pthread_mutex_unlock(&notifier->lock);
}

/*
 * A payload has the node that must call a listener, or 0 for logins, then a space and the user in
 * hexadecimal. PostgreSQL merges notifications that are alike.
 */
static void notify(struct pg_connection *db, struct span wakes)
{
    for (struct wake wake; wakes_next(&wakes, &wake);)
        pg_send(db, SQL_NOTIFY, "SELECT pg_notify('recado', $1 || ' ' || encode($2, 'hex'))",
                VALUES(NUMBER(wake.is_listener ? wake.node : 0), BLOB(wake.user)));
    pg_await(db);
}

static void handle_notification(struct pg_notifier *notifier, const char *payload)
{
    struct span rest = span_of(payload);
    struct stored_field user = { 0 };
    uint64_t node = 0;
    span_to_number(span_cut(&rest, ' '), UINT32_MAX, &node);
    for (const char *hex = rest.data;
         hex_digit(hex[0]) >= 0 && hex_digit(hex[1]) >= 0 && user.len < sizeof user.bytes; hex += 2)
        user.bytes[user.len++] = (char)(hex_digit(hex[0]) << 4 | hex_digit(hex[1]));
    pthread_mutex_lock(&notifier->lock);
    if (user.len > 0)
        wake_here(notifier->watcher, (struct wake){ stored_span(&user), node != 0, (uint32_t)node },
                  notifier->node);
    pthread_mutex_unlock(&notifier->lock);
}

static void read_notifications(struct pg_notifier *notifier)
{
    struct pg_connection *db = &notifier->db;
    if (db->conn && !PQconsumeInput(db->conn))
        pg_close(db);
    for (PGnotify *notice; db->conn && (notice = PQnotifies(db->conn)); PQfreemem(notice))
        if (notice->be_pid != PQbackendPID(db->conn))
            handle_notification(notifier, notice->extra);
}

static void await_work(struct pg_notifier *notifier)
{
    struct pg_connection *db = &notifier->db;
    struct pollfd watched[] = { { notifier->wakeup.fd, POLLIN, 0 },
                                { db->conn ? PQsocket(db->conn) : -1, POLLIN, 0 } };
    if (poll(watched, ARRAY_LEN(watched), db->conn ? PING_MS : RECONNECT_MS) == 0) {
        pg_send(db, SQL_PING, "SELECT 1", NULL, 0); /* A connection can die in silence. */
        pg_await(db);
    }
    wakeup_clear(&notifier->wakeup);
}

static void *run(void *argument)
{
    struct pg_notifier *notifier = argument;
    struct buffer sending = { 0 };
    for (int64_t next_try = 0;; await_work(notifier)) {
        bool connects = !notifier->db.conn && clock_ms() >= next_try;
        if (connects && !pg_open(&notifier->db, "LISTEN recado"))
            next_try = clock_after(RECONNECT_MS);
        pthread_mutex_lock(&notifier->lock);
        if (connects && notifier->db.conn) /* A notice that ended a session may have been missed. */
            wake_here(notifier->watcher, (struct wake){ .user = SPAN("") }, notifier->node);
        struct buffer empty = sending;
        sending = notifier->outgoing;
        notifier->outgoing = empty;
        bool is_stopping = notifier->is_stopping;
        pthread_mutex_unlock(&notifier->lock);
        notify(&notifier->db, buffer_span(&sending));
        buffer_consume(&sending, buffer_len(&sending));
        if (is_stopping)
            break;
        read_notifications(notifier);
    }
    buffer_free(&sending);
    return NULL;
}

static void release(struct pg_notifier *notifier)
{
    pg_close(&notifier->db);
    buffer_free(&notifier->outgoing);
    pthread_mutex_destroy(&notifier->lock);
    wakeup_close(&notifier->wakeup);
}

int pg_notifier_start(struct pg_notifier *notifier, const char *url, uint64_t timeout_ms,
                      uint32_t node, struct error *err)
{
    *notifier = (struct pg_notifier){ { url, .timeout_ms = timeout_ms }, .node = node };
    pthread_mutex_init(&notifier->lock, NULL);
    if (wakeup_open(&notifier->wakeup, err) == 0 &&
        thread_start(&notifier->thread, run, notifier) == 0)
        return 0;
    error_sys(err, "cannot start a thread");
    release(notifier);
    return -1;
}

void pg_notifier_stop(struct pg_notifier *notifier)
{
    pthread_mutex_lock(&notifier->lock);
    notifier->is_stopping = true;
    pthread_mutex_unlock(&notifier->lock);
    wakeup_signal(&notifier->wakeup);
    pthread_join(notifier->thread, NULL);
    release(notifier);
}
