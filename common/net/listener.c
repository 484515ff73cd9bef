#include "common/net/listener.h"

#include <errno.h>
#include <unistd.h>

#include "common/log.h"
#include "common/metrics.h"
#include "common/net/socket.h"

enum { ACCEPTS_PER_TURN = 64, SHORTAGE_RETRY_MS = 100 };

static void refuse(const struct listener *listener, int fd, struct endpoint peer, const char *why)
{
    static struct log_limit refusals;
    char discarded[4096];
    metrics_refuse(REFUSED_CONNECTIONS);
    log_limited(&refusals, "refused %s: %s", endpoint_text(peer).text, why);
    recv(fd, discarded, sizeof discarded, 0); /* Unread bytes would make the close a reset. */
    net_send_last(fd, listener->refusal);
    close(fd);
}

/* The listener stays readable all through a shortage, so it must not be watched meanwhile. */
static void pause_accepting(struct listener *listener)
{
    static struct log_limit shortages;
    log_limited(&shortages, "new connections must wait: %s", strerror(errno));
    loop_watch(listener->pool->loop, &listener->watch, 0);
    loop_set_timer(listener->pool->loop, &listener->retry, SHORTAGE_RETRY_MS);
}

static void on_retry(struct timer *timer)
{
    struct listener *listener = CONTAINER_OF(timer, struct listener, retry);
    if (loop_watch(listener->pool->loop, &listener->watch, WATCH_READ) < 0)
        pause_accepting(listener);
}

static void on_readable(struct watch *watch, unsigned events)
{
    struct listener *listener = CONTAINER_OF(watch, struct listener, watch);
    (void)events;
    for (int i = 0; i < ACCEPTS_PER_TURN; i++) {
        struct endpoint peer;
        int fd = net_accept(watch->fd, &peer);
        if (fd < 0 && net_is_shortage(errno))
            pause_accepting(listener);
        if (fd < 0)
            return;
        if (listener->pool->count >= listener->pool->limits.max_connections)
            refuse(listener, fd, peer, "--max-connections are open");
        else if (listener->admit(listener, fd, peer) < 0)
            refuse(listener, fd, peer,
                   errno == ERANGE ? "select() can watch no more; use --poller auto"
                                   : strerror(errno));
    }
}

int listener_open(struct listener *listener, struct conn_pool *pool, const char *host,
                  unsigned port, struct error *err)
{
    listener->watch = (struct watch){ on_readable, .fd = net_listen(host, port, err) };
    listener->retry.fire = on_retry;
    if (listener->watch.fd < 0)
        return -1;
    listener->pool = pool;
    if (loop_watch(pool->loop, &listener->watch, WATCH_READ) < 0)
        return error_sys(err, "cannot watch port %u", port);
    return 0;
}

void listener_close(struct listener *listener)
{
    if (!listener->pool)
        return;
    timer_cancel(&listener->retry);
    loop_watch(listener->pool->loop, &listener->watch, 0);
    close(listener->watch.fd);
    listener->pool = NULL;
}
