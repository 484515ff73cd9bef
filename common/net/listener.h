/* A listening socket on a loop, which makes connections of those who call. The loop's thread. */
#ifndef RECADO_COMMON_NET_LISTENER_H
#define RECADO_COMMON_NET_LISTENER_H

#include "common/net/conn.h"

/* Set the first two members, and zero the rest. */
struct listener {
    /* Calls conn_open and returns its result, or -1 with errno. */
    int (*admit)(struct listener *listener, int fd, struct endpoint peer);
    struct span refusal; /* what a caller who cannot be let in is told; borrowed */

    struct conn_pool *pool;
    struct watch watch;
    struct timer retry;
};

/* See net_listen for host and port. */
int listener_open(struct listener *listener, struct conn_pool *pool, const char *host,
                  unsigned port, struct error *err);

/* It need not be open. The connections that came through it stay. */
void listener_close(struct listener *listener);

#endif
