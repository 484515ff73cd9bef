#include "common/net/listener.h"

#include <errno.h>
#include <unistd.h>

#include "common/log.h"
#include "common/metrics.h"
#include "common/net/socket.h"

enum { ACCEPTS_PER_TURN = 64, SHORTAGE_RETRY_MS = 100 };

static void turn_away(const struct doorway *doorway, int fd, struct endpoint peer, const char *why)
{
    static struct log_limit refusals;
    char discarded[4096];
    metrics_refuse(REFUSED_CONNECTIONS);
    log_limited(&refusals, "refused %s: %s", endpoint_text(peer).text, why);
    recv(fd, discarded, sizeof discarded, 0); /* unread bytes would make the close a reset */
    net_send_last(fd, doorway->refusal);
    close(fd);
}

/* The listener stays readable all through a shortage, so it must not be watched meanwhile. */
static void rest(struct doorway *doorway)
{
    static struct log_limit shortages;
    log_limited(&shortages, "new connections must wait: %s", strerror(errno));
    loop_watch(doorway->pool->loop, &doorway->watch, 0);
    loop_set_timer(doorway->pool->loop, &doorway->retry, SHORTAGE_RETRY_MS);
}

static void on_retry(struct timer *timer)
{
    struct doorway *doorway = CONTAINER_OF(timer, struct doorway, retry);
    if (loop_watch(doorway->pool->loop, &doorway->watch, WATCH_READ) < 0)
        rest(doorway);
}

static void on_callers(struct watch *watch, unsigned events)
{
    struct doorway *doorway = CONTAINER_OF(watch, struct doorway, watch);
    (void)events;
    for (int i = 0; i < ACCEPTS_PER_TURN; i++) {
        struct endpoint peer;
        int fd = net_accept(watch->fd, &peer);
        if (fd < 0 && net_is_shortage(errno))
            rest(doorway);
        if (fd < 0)
            return;
        if (doorway->pool->count >= doorway->pool->limits.max_connections)
            turn_away(doorway, fd, peer, "--max-connections are open");
        else if (doorway->admit(doorway, fd, peer) < 0)
            turn_away(doorway, fd, peer,
                      errno == ERANGE ? "select() can watch no more; use --poller auto"
                                      : strerror(errno));
    }
}

int doorway_open(struct doorway *doorway, struct conn_pool *pool, const char *host, unsigned port,
                 struct error *err)
{
    doorway->watch = (struct watch){ on_callers, .fd = net_listen(host, port, err) };
    doorway->retry.fire = on_retry;
    if (doorway->watch.fd < 0)
        return -1;
    doorway->pool = pool;
    if (loop_watch(pool->loop, &doorway->watch, WATCH_READ) < 0)
        return error_sys(err, "cannot watch port %u", port);
    return 0;
}

void doorway_close(struct doorway *doorway)
{
    if (!doorway->pool)
        return;
    timer_cancel(&doorway->retry);
    loop_watch(doorway->pool->loop, &doorway->watch, 0);
    close(doorway->watch.fd);
    doorway->pool = NULL;
}
