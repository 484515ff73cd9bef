#include "server/message/acceptor.h"

#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/io.h"
#include "common/log.h"
#include "common/metrics.h"
#include "common/net.h"
#include "common/table.h"
#include "common/thread.h"

enum { IDLE_S = 1, LINGER_MS = 1000, SHORTAGE_RETRY_MS = 100 };

/* An address that has connections open. */
struct host {
    struct table_link link;
    struct address address;
    size_t connections;
};

struct acceptor {
    int listener;
    struct connection_handler *handler;
    struct acceptor_limits limits;
    int stop_fd;
    atomic_bool stopping;
    atomic_bool descriptors_are_scarce; /* so a thread may not keep two */

    pthread_mutex_t lock;
    struct thread_group threads;
    size_t connections;
    struct table hosts;
};

static struct span address_of(const struct table_link *link)
{
    return BYTES_OF(CONTAINER_OF(link, const struct host, link)->address);
}

static void *run_thread(void *argument);

/* The caller holds the lock. Returns NULL, and says why, if the connection may not stay. */
static struct host *count_connection(struct acceptor *acceptor, struct address address,
                                     bool is_proxy, const char **refusal)
{
    address = address_canonical(address);
    struct table_link *link = table_find(&acceptor->hosts, BYTES_OF(address));
    struct host *host = link ? CONTAINER_OF(link, struct host, link) : NULL;
    if (acceptor->connections >= acceptor->limits.max_connections) {
        *refusal = "--max-connections are open";
        return NULL;
    }
    if (host && !is_proxy && host->connections >= acceptor->limits.max_per_address) {
        *refusal = "it has --max-per-address open";
        return NULL;
    }
    if (!host) {
        host = calloc(1, sizeof *host);
        if (!host) {
            *refusal = "out of memory";
            return NULL;
        }
        host->address = address;
        table_insert(&acceptor->hosts, &host->link);
    }
    host->connections++;
    acceptor->connections++;
    return host;
}

static void log_refusal(struct address address, const char *refusal)
{
    static struct log_limit refusals;
    metrics_refuse(REFUSED_CONNECTIONS);
    log_limited(&refusals, "refused a connection from %s: %s", address_text(address).text, refusal);
}

static struct host *admit(struct acceptor *acceptor, struct address address, bool is_proxy)
{
    static struct log_limit troubles;
    const char *refusal = NULL;
    pthread_mutex_lock(&acceptor->lock);
    struct host *host = count_connection(acceptor, address, is_proxy, &refusal);
    bool none_idle = acceptor->threads.count == acceptor->connections;
    acceptor->descriptors_are_scarce = acceptor->threads.count > acceptor->limits.max_threads / 4;
    bool at_limit = acceptor->threads.count >= acceptor->limits.max_threads;
    if (none_idle && !at_limit && thread_group_start(&acceptor->threads, run_thread, acceptor) == 0)
        none_idle = false;
    int cause = at_limit ? EMFILE : errno;
    pthread_mutex_unlock(&acceptor->lock);

    if (!host)
        log_refusal(address, refusal);
    else if (none_idle)
        log_limited(&troubles, "new connections must wait: %s", strerror(cause));
    return host;
}

/* The caller holds the lock. */
static void uncount_connection(struct acceptor *acceptor, struct host *host)
{
    acceptor->connections--;
    if (--host->connections == 0) {
        table_remove(&acceptor->hosts, &host->link);
        free(host);
    }
}

/* Counts a proxy's connection as its client's. NULL if it may not stay; it is then not counted. */
static struct host *admit_client(struct acceptor *acceptor, struct host *proxy, int fd,
                                 struct endpoint *peer)
{
    const char *refusal = NULL;
    bool is_named =
        proxies_read_header(fd, peer, clock_after(acceptor->limits.header_ms), acceptor->stop_fd);
    pthread_mutex_lock(&acceptor->lock);
    uncount_connection(acceptor, proxy);
    struct host *host =
        is_named ? count_connection(acceptor, peer->address, false, &refusal) : NULL;
    pthread_mutex_unlock(&acceptor->lock);
    if (refusal)
        log_refusal(peer->address, refusal);
    return host;
}

/*
 * A connection that has been served. Closing it before the peer does would answer any late bytes
 * with a reset, which can destroy the reply. Waiting for the peer would cost a wake-up, so the
 * thread serves its next connection first; by then the peer has nearly always closed.
 */
struct lingerer {
    int fd;
    int64_t deadline;
};

static void see_off(const struct acceptor *acceptor, struct lingerer *lingerer)
{
    char byte;
    if (lingerer->fd < 0)
        return;
    ssize_t got = recv(lingerer->fd, &byte, 1, 0);
    if (got != 0)
        net_drain(lingerer->fd, got > 0 ? clock_after(LINGER_MS) : lingerer->deadline,
                  acceptor->stop_fd);
    close(lingerer->fd);
    lingerer->fd = -1;
}

static void serve(struct connection_handler *handler, int fd, struct endpoint peer)
{
    metrics_add(METRIC_CONNECTIONS_ACCEPTED, 1);
    metrics_add(METRIC_CONNECTIONS, 1);
    handler->serve(handler, fd, peer);
    metrics_add(METRIC_CONNECTIONS, -1);
}

/* False if this thread is not needed any more. The lock is then held. */
static bool serve_next(struct acceptor *acceptor, struct lingerer *previous)
{
    static struct log_limit shortages;
    struct endpoint peer;
    int fd = net_accept(acceptor->listener, &peer);
    if (fd < 0 && net_is_shortage(errno)) {
        log_limited(&shortages, "new connections must wait: %s", strerror(errno));
        io_pause(SHORTAGE_RETRY_MS, acceptor->stop_fd);
    }
    bool is_proxy = fd >= 0 && proxies_include(acceptor->limits.proxies, peer.address);
    struct host *host = fd >= 0 ? admit(acceptor, peer.address, is_proxy) : NULL;
    if (host && is_proxy)
        host = admit_client(acceptor, host, fd, &peer);
    if (host)
        serve(acceptor->handler, fd, peer);
    else if (fd >= 0)
        net_abort(fd);
    if (host || fd < 0) /* after a refusal it counts as idle, so it must not wait */
        see_off(acceptor, previous);
    if (host)
        *previous = (struct lingerer){ fd, clock_after(LINGER_MS) };
    if (host && acceptor->descriptors_are_scarce)
        see_off(acceptor, previous);

    pthread_mutex_lock(&acceptor->lock);
    if (host)
        uncount_connection(acceptor, host);
    bool others_idle = acceptor->threads.count - acceptor->connections > 1;
    if (fd < 0 && (others_idle || acceptor->stopping))
        return false;
    pthread_mutex_unlock(&acceptor->lock);
    return true;
}

static void *run_thread(void *argument)
{
    struct acceptor *acceptor = argument;
    struct lingerer previous = { .fd = -1 };
    while (serve_next(acceptor, &previous))
        continue;
    thread_group_exit(&acceptor->threads, &acceptor->lock);
    return NULL;
}

struct acceptor *acceptor_start(int listener, struct connection_handler *handler,
                                struct acceptor_limits limits, int stop_fd, struct error *err)
{
    struct acceptor *acceptor = malloc(sizeof *acceptor);
    if (!acceptor) {
        error_sys(err, "cannot start accepting");
        return NULL;
    }
    *acceptor = (struct acceptor){ listener, handler, limits, .stop_fd = stop_fd };
    pthread_mutex_init(&acceptor->lock, NULL);
    thread_group_init(&acceptor->threads);

    /* A blocking accept() wakes one thread for a connection, where poll() would wake them all. */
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
    shutdown(acceptor->listener, SHUT_RDWR); /* ends every accept() */
    thread_group_finish(&acceptor->threads, &acceptor->lock);
    table_free(&acceptor->hosts, NULL);
    pthread_mutex_destroy(&acceptor->lock);
    free(acceptor);
}
