#include <stdlib.h>
#include <sys/select.h>

#include "common/net/poller.h"

_Static_assert(FD_SETSIZE <= POLLER_MAX_EVENTS, "one wait must report every ready descriptor");

struct select_poller {
    struct poller poller;
    fd_set reading, writing;
    int end; /* This is one past the highest descriptor watched. */
};

static int change(struct poller *poller, int fd, unsigned before, unsigned after)
{
    struct select_poller *self = CONTAINER_OF(poller, struct select_poller, poller);
    (void)before;
    FD_CLR(fd, &self->reading);
    FD_CLR(fd, &self->writing);
    if (after & WATCH_READ)
        FD_SET(fd, &self->reading);
    if (after & WATCH_WRITE)
        FD_SET(fd, &self->writing);
    self->end = MAX(self->end, fd + 1);
    while (self->end > 0 && !FD_ISSET(self->end - 1, &self->reading) &&
           !FD_ISSET(self->end - 1, &self->writing))
        self->end--;
    return 0;
}

static int wait_for_events(struct poller *poller, int timeout_ms,
                           struct poller_event ready[POLLER_MAX_EVENTS])
{
    const struct select_poller *self = CONTAINER_OF(poller, struct select_poller, poller);
    fd_set readable = self->reading, writable = self->writing;
    struct timeval timeout = { timeout_ms / 1000, timeout_ms % 1000 * 1000 };
    if (select(self->end, &readable, &writable, NULL, timeout_ms < 0 ? NULL : &timeout) < 0)
        return -1;
    int count = 0;
    for (int fd = 0; fd < self->end; fd++) {
        unsigned events = (FD_ISSET(fd, &readable) ? WATCH_READ : 0U) |
                          (FD_ISSET(fd, &writable) ? WATCH_WRITE : 0U);
        if (events)
            ready[count++] = (struct poller_event){ fd, events };
    }
    return count;
}

static void free_poller(struct poller *poller)
{
    free(CONTAINER_OF(poller, struct select_poller, poller));
}

struct poller *poller_select_new(void)
{
    struct select_poller *self = calloc(1, sizeof *self);
    if (!self)
        return NULL;
    self->poller = (struct poller){ FD_SETSIZE, change, wait_for_events, free_poller };
    return &self->poller;
}
