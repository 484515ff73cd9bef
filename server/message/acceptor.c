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

enum { IDLE_S = 1, DRAIN_MS = 2000, SHORTAGE_RETRY_MS = 100 };

/* A connection lives on its thread's stack. The acceptor's lock guards all but `client`. */
struct connection {
    struct client_conn client;
    struct host *host; /* It is NULL unless the connection counts toward the limits. */
    TAILQ_ENTRY(connection) in_host, in_port;
};

/* The oldest connection comes first. */
TAILQ_HEAD(connection_list, connection);

/* A host is an address that has connections open. */
struct host {
    struct table_link link;
    struct address address;
    struct connection_list connections;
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
    struct connection_list connections;
    size_t count;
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
    TAILQ_REMOVE(&host->connections, connection, in_host);
    TAILQ_REMOVE(&acceptor->connections, connection, in_port);
    acceptor->count--;
    if (--host->count == 0) {
        table_remove(&acceptor->hosts, &host->link);
        free(host);
    }
}

/* Returns false if the connection has meanwhile left that state. */
static bool evict(struct acceptor *acceptor, struct connection *connection, enum client_state state)
{
    struct client_conn *client = &connection->client;
    if (!atomic_compare_exchange_strong(&client->state, &state, CLIENT_EVICTED))
        return false;
    /* A connection that is answered only stops draining, since its reply may have yet to leave. */
    shutdown(client->fd, state == CLIENT_ANSWERED ? SHUT_RD : SHUT_RDWR);
    if (state == CLIENT_WAITING)
        metrics_refuse(REFUSED_CONNECTIONS);
    uncount_connection(acceptor, connection);
    return true;
}

/* A request that has arrived, and that its thread has yet to read, does not count as waiting. */
static bool is_in_state(const struct acceptor *acceptor, const struct connection *connection,
                        enum client_state state)
{
    return connection->client.state == state &&
           (state != CLIENT_WAITING || acceptor->limits.is_persistent ||
            io_wait(connection->client.fd, POLLIN, 0, NO_CANCEL) < 0);
}

/* Evicts the host's oldest connection in that state, and returns false if there is none. */
static bool evict_from_host(struct acceptor *acceptor, struct host *host, enum client_state state)
{
    struct connection *connection;
    TAILQ_FOREACH (connection, &host->connections, in_host)
        if (is_in_state(acceptor, connection, state) && evict(acceptor, connection, state))
            return true;
    return false;
}

/*
 * Evicts the oldest connection that is answered. Failing that, a persistent port evicts the oldest
 * one that is waiting, from the busiest host that has any.
 */
static bool evict_from_port(struct acceptor *acceptor)
{
    struct connection *connection, *chosen = NULL;
    TAILQ_FOREACH (connection, &acceptor->connections, in_port) {
        enum client_state state = connection->client.state;
        if (state == CLIENT_ANSWERED && evict(acceptor, connection, state))
            return true;
        if (state == CLIENT_WAITING && (!chosen || connection->host->count > chosen->host->count))
            chosen = connection;
    }
    return chosen && acceptor->limits.is_persistent && evict(acceptor, chosen, CLIENT_WAITING);
}

/* This and the next return NULL, or the reason why there is no room for one more connection. */
static const char *make_room_in_host(struct acceptor *acceptor, struct host *host)
{
    const struct acceptor_limits *limits = &acceptor->limits;
    bool is_full = host->count >= limits->max_per_address,
         has_its_share = host->count >= limits->max_threads * 3 / 4;
    if ((!is_full && !has_its_share) || evict_from_host(acceptor, host, CLIENT_ANSWERED))
        return NULL;
    if (is_full)
        return "it has --max-per-address open";
    /* On a port that is not persistent, the active connections soon end by themselves. */
    return evict_from_host(acceptor, host, CLIENT_WAITING) || !limits->is_persistent
               ? NULL
               : "it has its share of the open files";
}

static const char *make_room_in_port(struct acceptor *acceptor)
{
    bool is_full = acceptor->count >= acceptor->limits.max_connections,
         takes_last_thread = acceptor->count + 1 >= acceptor->limits.max_threads;
    if ((is_full || takes_last_thread) && evict_from_port(acceptor))
        return NULL;
    return is_full ? "--max-connections are open" : NULL;
}

/* Returns NULL, or the reason why the connection is refused. */
static const char *count_connection(struct acceptor *acceptor, struct connection *connection,
                                    bool is_proxy)
{
    struct address address = address_canonical(connection->client.peer.address);
    struct host *host = find_host(acceptor, address);
    size_t count_before = acceptor->count;
    const char *refusal = host && !is_proxy ? make_room_in_host(acceptor, host) : NULL;
    if (refusal || (refusal = make_room_in_port(acceptor)))
        return refusal;
    if (acceptor->count < count_before) /* An eviction may have freed the host. */
        host = find_host(acceptor, address);
    if (!host) {
        host = calloc(1, sizeof *host);
        if (!host)
            return "out of memory";
        host->address = address;
        TAILQ_INIT(&host->connections);
        table_insert(&acceptor->hosts, &host->link);
    }
    connection->host = host;
    TAILQ_INSERT_TAIL(&host->connections, connection, in_host);
    TAILQ_INSERT_TAIL(&acceptor->connections, connection, in_port);
    host->count++;
    acceptor->count++;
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
                    address_text(connection->client.peer.address).text, refusal);
    }
    return !refusal;
}

static void log_shortage(int cause)
{
    static struct log_limit shortages;
    log_limited(&shortages, "new connections must wait: %s", strerror(cause));
}

/* The last idle thread starts another to accept, unless an evicted one is about to return. */
static void become_busy(struct acceptor *acceptor)
{
    int shortage = 0;
    pthread_mutex_lock(&acceptor->lock);
    if (++acceptor->busy_threads == acceptor->threads.count) {
        if (acceptor->threads.count >= acceptor->limits.max_threads)
            shortage = acceptor->count >= acceptor->limits.max_threads ? EMFILE : 0;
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
static void drain(const struct acceptor *acceptor, struct client_conn *client)
{
    char late[4096];
    client_conn_enter(client, CLIENT_ANSWERED);
    shutdown(client->fd, SHUT_WR);
    if (recv(client->fd, late, sizeof late, 0) != 0)
        net_drain(client->fd, clock_after(DRAIN_MS), acceptor->context->stop_fd);
}

static void serve(struct acceptor *acceptor, struct connection *connection)
{
    struct client_conn *client = &connection->client;
    bool is_proxy = proxies_include(acceptor->limits.proxies, client->peer.address);
    if (!admit(acceptor, connection, is_proxy)) {
        net_abort(client->fd);
        return;
    }
    become_busy(acceptor);
    /* Once a proxy has named its client, the connection counts as that client's. */
    if (!is_proxy || (proxies_read_header(client->fd, &client->peer,
                                          clock_after(acceptor->context->request_timeout_ms),
                                          acceptor->context->stop_fd) &&
                      admit(acceptor, connection, false))) {
        metrics_add(METRIC_CONNECTIONS_ACCEPTED, 1);
        metrics_add(METRIC_CONNECTIONS, 1);
        acceptor->handler(acceptor->context, client);
        metrics_add(METRIC_CONNECTIONS, -1);
        drain(acceptor, client);
    } else {
        net_reset_on_close(client->fd, true);
    }
    pthread_mutex_lock(&acceptor->lock);
    uncount_connection(acceptor, connection);
    acceptor->busy_threads--;
    pthread_mutex_unlock(&acceptor->lock);
    close(client->fd);
}

static void *run_thread(void *argument)
{
    struct acceptor *acceptor = argument;
    for (;;) {
        struct connection connection = { 0 };
        connection.client.fd = net_accept(acceptor->listener, &connection.client.peer);
        if (connection.client.fd >= 0) {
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
    TAILQ_INIT(&acceptor->connections);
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
