/* A poller is a level-triggered way of waiting on descriptors. Only loop.c calls one. */
#ifndef RECADO_COMMON_NET_POLLER_H
#define RECADO_COMMON_NET_POLLER_H

#include "common/base.h"

/* An error or a hang-up is reported as whichever of these was asked for. */
enum { WATCH_READ = 1, WATCH_WRITE = 2 };

enum { POLLER_MAX_EVENTS = 1024 };

struct poller_event {
    int fd;
    unsigned events;
};

struct poller {
    int fd_limit; /* This is the first descriptor that it cannot watch. */

    /* With no events, the descriptor is not watched at all. Returns 0, or -1 with errno. */
    int (*change)(struct poller *poller, int fd, unsigned before, unsigned after);

    /* Returns how many descriptors are ready, or -1 with errno. A timeout of -1 is none. */
    int (*wait)(struct poller *poller, int timeout_ms,
                struct poller_event ready[POLLER_MAX_EVENTS]);

    void (*free)(struct poller *poller);
};

/* Both return NULL with errno on failure. */
struct poller *poller_select_new(void);
struct poller *poller_epoll_new(void);

#endif
