/*
 * A NOTIFY inside a transaction would hold one lock, for the whole cluster, across that
 * transaction's sync. Sent afterwards, it costs the store nothing.
 */
#include "server/message/store/postgres/notify.h"

#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/text.h"
#include "common/thread.h"

enum { MAX_OUTGOING = 4 * 1024 * 1024, RECONNECT_MS = 500, PING_MS = 10000 };
enum { SQL_NOTIFY, SQL_PING };

struct alert {
    uint32_t node;
    struct stored_field user;
};

void pg_alerts_note(struct buffer *list, uint32_t node, struct span user)
{
    struct alert alert = { .node = node };
    stored_set(&alert.user, user);
    buffer_append(list, BYTES_OF(alert));
}

void pg_alerts_send(struct pg_alerts *alerts, struct buffer *list)
{
    if (buffer_len(list) == 0)
        return;
    pthread_mutex_lock(&alerts->lock);
    if (buffer_len(&alerts->outgoing) < MAX_OUTGOING)
        buffer_append(&alerts->outgoing, buffer_span(list));
    pthread_mutex_unlock(&alerts->lock);
    buffer_consume(list, buffer_len(list));
    eventfd_write(alerts->bell, 1);
}

void pg_alerts_watch(struct pg_alerts *alerts, struct store_visitor *visitor)
{
    pthread_mutex_lock(&alerts->lock);
    alerts->visitor = visitor;
    pthread_mutex_unlock(&alerts->lock);
}

/* PostgreSQL folds those that are alike. */
static void notify(struct pg_link *link, struct span list)
{
    for (struct alert alert; list.len > 0;) {
        memcpy(&alert, span_take(&list, sizeof alert).data, sizeof alert);
        pg_send(link, SQL_NOTIFY, "SELECT pg_notify('recado_' || $1, encode($2, 'hex'))",
                VALUES(NUMBER(alert.node), BLOB(stored_span(&alert.user))));
    }
    pg_await(link);
}

static void pass_on(struct pg_alerts *alerts, const char *hex)
{
    struct stored_field user = { 0 };
    for (; hex_digit(hex[0]) >= 0 && hex_digit(hex[1]) >= 0 && user.len < sizeof user.bytes;
         hex += 2)
        user.bytes[user.len++] = (char)(hex_digit(hex[0]) << 4 | hex_digit(hex[1]));
    pthread_mutex_lock(&alerts->lock);
    if (alerts->visitor && user.len > 0)
        alerts->visitor->visit(alerts->visitor, stored_span(&user), (struct endpoint){ 0 });
    pthread_mutex_unlock(&alerts->lock);
}

static void hear(struct pg_alerts *alerts)
{
    struct pg_link *link = &alerts->link;
    if (link->conn && !PQconsumeInput(link->conn))
        pg_close(link);
    for (PGnotify *notice; link->conn && (notice = PQnotifies(link->conn)); PQfreemem(notice))
        pass_on(alerts, notice->extra);
}

static void await_work(struct pg_alerts *alerts)
{
    struct pg_link *link = &alerts->link;
    eventfd_t rings;
    struct pollfd watched[] = { { alerts->bell, POLLIN, 0 },
                                { link->conn ? PQsocket(link->conn) : -1, POLLIN, 0 } };
    if (poll(watched, ARRAY_LEN(watched), link->conn ? PING_MS : RECONNECT_MS) == 0) {
        pg_send(link, SQL_PING, "SELECT 1", NULL, 0); /* a connection can die in silence */
        pg_await(link);
    }
    eventfd_read(alerts->bell, &rings);
}

static void *run(void *argument)
{
    struct pg_alerts *alerts = argument;
    struct buffer sending = { 0 };
    char listen[64];
    snprintf(listen, sizeof listen, "LISTEN recado_%" PRIu32, alerts->node);
    for (int64_t next_try = 0;; await_work(alerts)) {
        if (!alerts->link.conn && clock_ms() >= next_try && !pg_open(&alerts->link, listen))
            next_try = clock_after(RECONNECT_MS);
        pthread_mutex_lock(&alerts->lock);
        struct buffer empty = sending;
        sending = alerts->outgoing;
        alerts->outgoing = empty;
        bool is_stopping = alerts->is_stopping;
        pthread_mutex_unlock(&alerts->lock);
        notify(&alerts->link, buffer_span(&sending));
        buffer_consume(&sending, buffer_len(&sending));
        if (is_stopping)
            break;
        hear(alerts);
    }
    buffer_free(&sending);
    return NULL;
}

static void release(struct pg_alerts *alerts)
{
    pg_close(&alerts->link);
    buffer_free(&alerts->outgoing);
    pthread_mutex_destroy(&alerts->lock);
    if (alerts->bell >= 0)
        close(alerts->bell);
}

int pg_alerts_start(struct pg_alerts *alerts, const char *url, uint64_t timeout_ms, uint32_t node,
                    struct error *err)
{
    *alerts = (struct pg_alerts){ { url, .timeout_ms = timeout_ms },
                                  node,
                                  .bell = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK) };
    pthread_mutex_init(&alerts->lock, NULL);
    if (alerts->bell >= 0 && thread_start(&alerts->thread, run, alerts) == 0)
        return 0;
    error_sys(err, "cannot start a thread");
    release(alerts);
    return -1;
}

void pg_alerts_stop(struct pg_alerts *alerts)
{
    pthread_mutex_lock(&alerts->lock);
    alerts->is_stopping = true;
    pthread_mutex_unlock(&alerts->lock);
    eventfd_write(alerts->bell, 1);
    pthread_join(alerts->thread, NULL);
    release(alerts);
}
