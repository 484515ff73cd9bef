#include "server/message/acceptor.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <time.h>

#include "common/clock.h"
#include "common/io.h"
#include "common/log.h"
#include "common/metrics.h"
#include "common/net/socket.h"
#include "common/table.h"
#include "common/thread.h"
#include "server/message/lingerers.h"
#include "server/message/turnstile.h"

enum { IDLE_S = 1, IDLE_MS = IDLE_S * 1000, SHORTAGE_RETRY_MS = 100, GATHER_NS = 100000 };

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
    uint64_t max_threads;
    int stop_fd;
    atomic_bool stopping;
    struct turnstile turnstile;
    struct lingerers lingerers;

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

/* The caller holds the lock. Returns 0, or as an errno why no thread is left to accept. */
static int become_busy(struct acceptor *acceptor)
{
    if (++acceptor->busy_threads < acceptor->threads.count)
        return 0;
    if (acceptor->threads.count >= acceptor->max_threads)
        return EMFILE;
    return thread_group_start(&acceptor->threads, run_thread, acceptor) == 0 ? 0 : errno;
}

static void log_shortage(int cause)
{
    static struct log_limit shortages;
    log_limited(&shortages, "new connections must wait: %s", strerror(cause));
}

/* Unless this returns NULL, the thread is now busy. */
static struct host *admit(struct acceptor *acceptor, struct address address, bool is_proxy)
{
    const char *refusal = NULL;
    pthread_mutex_lock(&acceptor->lock);
    struct host *host = count_connection(acceptor, address, is_proxy, &refusal);
    int shortage = host ? become_busy(acceptor) : 0;
    pthread_mutex_unlock(&acceptor->lock);

    if (!host)
        log_refusal(address, refusal);
    else if (shortage != 0)
        log_shortage(shortage);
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
    net_delay_acks(fd, false); /* the header may come alone */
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

static void serve(struct acceptor *acceptor, int fd, struct endpoint peer)
{
    bool is_proxy = proxies_include(acceptor->limits.proxies, peer.address);
    struct host *host = admit(acceptor, peer.address, is_proxy);
    if (!host) {
        net_abort(fd);
        return;
    }
    if (is_proxy)
        host = admit_client(acceptor, host, fd, &peer);
    if (host) {
        metrics_add(METRIC_CONNECTIONS_ACCEPTED, 1);
        metrics_add(METRIC_CONNECTIONS, 1);
        acceptor->handler->serve(acceptor->handler, fd, peer);
        metrics_add(METRIC_CONNECTIONS, -1);
        lingerers_add(&acceptor->lingerers, fd);
    } else {
        net_abort(fd);
    }
    pthread_mutex_lock(&acceptor->lock);
    if (host)
        uncount_connection(acceptor, host);
    acceptor->busy_threads--;
    pthread_mutex_unlock(&acceptor->lock);
}

/* This may wait for peers, so another thread accepts meanwhile if one can be had. */
static void dismiss_lingerers(struct acceptor *acceptor)
{
    if (acceptor->stopping || !lingerers_are_waiting(&acceptor->lingerers))
        return;
    pthread_mutex_lock(&acceptor->lock);
    become_busy(acceptor);
    pthread_mutex_unlock(&acceptor->lock);
    lingerers_dismiss(&acceptor->lingerers);
    pthread_mutex_lock(&acceptor->lock);
    acceptor->busy_threads--;
    pthread_mutex_unlock(&acceptor->lock);
}

/*
 * A thread that blocks in accept() is woken by the next handshake, and then again by its request.
 * In a stream of callers, a short pause finds several with their requests already there.
 */
static void let_callers_gather(int listener)
{
    if (io_wait(listener, POLLIN, 0, NO_CANCEL) < 0)
        nanosleep(&(struct timespec){ .tv_nsec = GATHER_NS }, NULL);
}

/* False if no connection came to this thread. */
static bool serve_next(struct acceptor *acceptor)
{
    if (!turnstile_enter(&acceptor->turnstile, clock_after(IDLE_MS)))
        return false;
    let_callers_gather(acceptor->listener);
    struct endpoint peer;
    int fd = net_accept(acceptor->listener, &peer), cause = errno;
    turnstile_leave(&acceptor->turnstile);
    if (fd >= 0) {
        serve(acceptor, fd, peer);
        return true;
    }
    dismiss_lingerers(acceptor);
    if (net_is_shortage(cause)) {
        log_shortage(cause);
        io_pause(SHORTAGE_RETRY_MS, acceptor->stop_fd);
    }
    return false;
}

static void *run_thread(void *argument)
{
    struct acceptor *acceptor = argument;
    for (;;) {
        while (serve_next(acceptor))
            continue;
        pthread_mutex_lock(&acceptor->lock);
        if (acceptor->stopping || acceptor->threads.count - acceptor->busy_threads > 1)
            break;
        pthread_mutex_unlock(&acceptor->lock);
    }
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
    turnstile_init(&acceptor->turnstile);
    lingerers_init(&acceptor->lingerers, limits.max_sockets / 8, stop_fd);
    acceptor->max_threads = limits.max_sockets - acceptor->lingerers.room;

    /* accept() blocks until a caller comes, or until it is time to tidy up. */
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
    lingerers_finish(&acceptor->lingerers);
    turnstile_destroy(&acceptor->turnstile);
    table_free(&acceptor->hosts, NULL);
    pthread_mutex_destroy(&acceptor->lock);
    free(acceptor);
}
