#include <limits.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "common/net/poller.h"

struct epoll_poller {
    struct poller poller;
    int fd;
};

static int epoll_of(struct poller *poller)
{
    return CONTAINER_OF(poller, struct epoll_poller, poller)->fd;
}

/* A descriptor with no events is removed, since epoll would still report a reset on every turn. */
static int change(struct poller *poller, int fd, unsigned before, unsigned after)
{
    struct epoll_event event = {
        .events = (after & WATCH_READ ? EPOLLIN : 0U) | (after & WATCH_WRITE ? EPOLLOUT : 0U),
        .data.fd = fd,
    };
    int op = before == 0 ? EPOLL_CTL_ADD : after == 0 ? EPOLL_CTL_DEL : EPOLL_CTL_MOD;
    return epoll_ctl(epoll_of(poller), op, fd, &event);
}

static int wait_for_events(struct poller *poller, int timeout_ms,
                           struct poller_event ready[POLLER_MAX_EVENTS])
{
    struct epoll_event events[POLLER_MAX_EVENTS];
    int count = epoll_wait(epoll_of(poller), events, POLLER_MAX_EVENTS, timeout_ms);
    for (int i = 0; i < count; i++) {
        uint32_t happened = events[i].events;
        if (happened & (EPOLLERR | EPOLLHUP))
            happened |= EPOLLIN | EPOLLOUT;
        ready[i].fd = events[i].data.fd;
        ready[i].events =
            (happened & EPOLLIN ? WATCH_READ : 0U) | (happened & EPOLLOUT ? WATCH_WRITE : 0U);
    }
    return count;
}

static void free_poller(struct poller *poller)
{
    close(epoll_of(poller));
    free(CONTAINER_OF(poller, struct epoll_poller, poller));
}

struct poller *poller_epoll_new(void)
{
    struct epoll_poller *self = malloc(sizeof *self);
    int fd = self ? epoll_create1(EPOLL_CLOEXEC) : -1;
    if (fd < 0) {
        free(self);
        return NULL;
    }
    *self = (struct epoll_poller){ { INT_MAX, change, wait_for_events, free_poller }, fd };
    return &self->poller;
}
