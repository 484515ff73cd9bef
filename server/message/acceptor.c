#include "server/message/acceptor.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/queue.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/io.h"
#include "common/log.h"
#include "common/metrics.h"
#include "common/net/socket.h"
#include "common/table.h"
#include "common/thread.h"

enum { IDLE_S = 1, DRAIN_MS = 1000, SHORTAGE_RETRY_MS = 100, MAX_CLOSE_CHECKS = 64 };

/* A connection lives on its thread's stack. The acceptor's lock guards `host` and `link`. */
struct connection {
    int fd;
    struct endpoint peer;
    atomic_bool is_draining;
    struct host *host; /* It is NULL unless the connection counts toward the limits. */
    LIST_ENTRY(connection) link;
};

/* A host is an address that has connections open. The newest comes first in its list. */
struct host {
    struct table_link link;
    struct address address;
    LIST_HEAD(, connection) connections;
    size_t count;
};

struct acceptor {
    int listener;
    connection_handler *handler;
    struct acceptor_limits limits;
    const struct server_context *context;
    atomic_bool stopping;

    pthread_mutex_t lock;
    struct thread_group threads;
    size_t busy_threads;
    size_t connections;
    struct table hosts;
};

static struct span address_of(const struct table_link *link)
{
    return BYTES_OF(CONTAINER_OF(link, const struct host, link)->address);
}

static void *run_thread(void *argument);

/* The caller holds the lock, here and down to count_connection. */
static struct host *find_host(const struct acceptor *acceptor, struct address address)
{
    struct table_link *link = table_find(&acceptor->hosts, BYTES_OF(address));
    return link ? CONTAINER_OF(link, struct host, link) : NULL;
}

static void uncount_connection(struct acceptor *acceptor, struct connection *connection)
{
    struct host *host = connection->host;
    if (!host)
        return;
    connection->host = NULL;
    LIST_REMOVE(connection, link);
    acceptor->connections--;
    if (--host->count == 0) {
        table_remove(&acceptor->hosts, &host->link);
        free(host);
    }
}

/*
 * A client can close and connect again before the old connection's thread has run. This stops
 * counting one connection that both sides have ended, and returns false if it finds none. A reset
 * is not enough while the handler runs, because the handler may still have work to do.
 */
static bool uncount_closed_connection(struct acceptor *acceptor, const struct host *host)
{
    struct connection *connection = host ? LIST_FIRST(&host->connections) : NULL;
    for (int i = 0; connection && i < MAX_CLOSE_CHECKS; i++) {
        struct pollfd state = { .fd = connection->fd };
        if (poll(&state, 1, 0) == 1 && (state.revents == POLLHUP || connection->is_draining)) {
            uncount_connection(acceptor, connection);
            return true;
        }
        connection = LIST_NEXT(connection, link);
    }
    return false;
}

/* Returns NULL, or the reason why the connection is refused. */
static const char *count_connection(struct acceptor *acceptor, struct connection *connection,
                                    bool is_proxy)
{
    struct address address = address_canonical(connection->peer.address);
    struct host *host = find_host(acceptor, address);
    bool is_full = acceptor->connections >= acceptor->limits.max_connections;
    if (is_full || (host && !is_proxy && host->count >= acceptor->limits.max_per_address)) {
        if (!uncount_closed_connection(acceptor, host))
            return is_full ? "--max-connections are open" : "it has --max-per-address open";
        host = find_host(acceptor, address);
    }
    if (!host) {
        host = calloc(1, sizeof *host);
        if (!host)
            return "out of memory";
        host->address = address;
        table_insert(&acceptor->hosts, &host->link);
    }
    connection->host = host;
    LIST_INSERT_HEAD(&host->connections, connection, link);
    host->count++;
    acceptor->connections++;
    return NULL;
}

/* Counts the connection under its peer's present address. Returns false if it is refused. */
static bool admit(struct acceptor *acceptor, struct connection *connection, bool is_proxy)
{
    static struct log_limit refusals;
    pthread_mutex_lock(&acceptor->lock);
    uncount_connection(acceptor, connection);
    const char *refusal = count_connection(acceptor, connection, is_proxy);
    pthread_mutex_unlock(&acceptor->lock);
    if (refusal) {
        metrics_refuse(REFUSED_CONNECTIONS);
        log_limited(&refusals, "refused a connection from %s: %s",
                    address_text(connection->peer.address).text, refusal);
    }
    return !refusal;
}

static void log_shortage(int cause)
{
    static struct log_limit shortages;
    log_limited(&shortages, "new connections must wait: %s", strerror(cause));
}

/* The last idle thread starts another, so that one is always accepting. */
static void become_busy(struct acceptor *acceptor)
{
    int shortage = 0;
    pthread_mutex_lock(&acceptor->lock);
    if (++acceptor->busy_threads == acceptor->threads.count) {
        if (acceptor->threads.count >= acceptor->limits.max_threads)
            shortage = EMFILE;
        else if (thread_group_start(&acceptor->threads, run_thread, acceptor) < 0)
            shortage = errno;
    }
    pthread_mutex_unlock(&acceptor->lock);
    if (shortage != 0)
        log_shortage(shortage);
}

/*
 * Closing before the peer does would answer late bytes with a reset, which can destroy the reply.
 * The first read discards what has arrived even if the server is stopping.
 */
static void drain(const struct acceptor *acceptor, struct connection *connection)
{
    char late[4096];
    connection->is_draining = true;
    shutdown(connection->fd, SHUT_WR);
    if (recv(connection->fd, late, sizeof late, 0) != 0)
        net_drain(connection->fd, clock_after(DRAIN_MS), acceptor->context->stop_fd);
}

static void serve(struct acceptor *acceptor, struct connection *connection)
{
    bool is_proxy = proxies_include(acceptor->limits.proxies, connection->peer.address);
    if (!admit(acceptor, connection, is_proxy)) {
        net_abort(connection->fd);
        return;
    }
    become_busy(acceptor);
    /* Once a proxy has named its client, the connection counts as that client's. */
    if (!is_proxy || (proxies_read_header(connection->fd, &connection->peer,
                                          clock_after(acceptor->context->request_timeout_ms),
                                          acceptor->context->stop_fd) &&
                      admit(acceptor, connection, false))) {
        metrics_add(METRIC_CONNECTIONS_ACCEPTED, 1);
        metrics_add(METRIC_CONNECTIONS, 1);
        acceptor->handler(acceptor->context, connection->fd, connection->peer);
        metrics_add(METRIC_CONNECTIONS, -1);
        drain(acceptor, connection);
    } else {
        net_reset_on_close(connection->fd, true);
    }
    pthread_mutex_lock(&acceptor->lock);
    uncount_connection(acceptor, connection);
    acceptor->busy_threads--;
    pthread_mutex_unlock(&acceptor->lock);
    close(connection->fd);
}

static void *run_thread(void *argument)
{
    struct acceptor *acceptor = argument;
    for (;;) {
        struct connection connection = { 0 };
        connection.fd = net_accept(acceptor->listener, &connection.peer);
        if (connection.fd >= 0) {
            serve(acceptor, &connection);
            continue;
        }
        if (net_is_shortage(errno)) {
            log_shortage(errno);
            io_pause(SHORTAGE_RETRY_MS, acceptor->context->stop_fd);
        }
        pthread_mutex_lock(&acceptor->lock);
        if (acceptor->stopping || acceptor->threads.count - acceptor->busy_threads > 1)
            break;
        pthread_mutex_unlock(&acceptor->lock);
    }
    thread_group_exit(&acceptor->threads, &acceptor->lock);
    return NULL;
}

struct acceptor *acceptor_start(int listener, connection_handler *handler,
                                struct acceptor_limits limits, const struct server_context *context,
                                struct error *err)
{
    struct acceptor *acceptor = malloc(sizeof *acceptor);
    if (!acceptor) {
        error_sys(err, "cannot start accepting");
        return NULL;
    }
    *acceptor = (struct acceptor){ listener, handler, limits, .context = context };
    pthread_mutex_init(&acceptor->lock, NULL);
    thread_group_init(&acceptor->threads);

    /* A blocking accept() wakes one thread, where poll() wakes all. Spare threads time out. */
    setsockopt(listener, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){ .tv_sec = IDLE_S },
               sizeof(struct timeval));
    pthread_mutex_lock(&acceptor->lock);
    bool started = table_init(&acceptor->hosts, address_of) && fcntl(listener, F_SETFL, 0) == 0 &&
                   thread_group_start(&acceptor->threads, run_thread, acceptor) == 0;
    pthread_mutex_unlock(&acceptor->lock);
    if (started)
        return acceptor;
    error_sys(err, "cannot start accepting");
    acceptor_finish(acceptor);
    return NULL;
}

void acceptor_finish(struct acceptor *acceptor)
{
    acceptor->stopping = true;
    shutdown(acceptor->listener, SHUT_RDWR); /* This ends every accept(). */
    thread_group_finish(&acceptor->threads, &acceptor->lock);
    table_free(&acceptor->hosts, NULL);
    pthread_mutex_destroy(&acceptor->lock);
    free(acceptor);
}
