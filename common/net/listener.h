/* A listener accepts connections on a loop. Only the loop's thread may use it. */
#ifndef RECADO_COMMON_NET_LISTENER_H
#define RECADO_COMMON_NET_LISTENER_H

#include "common/net/conn.h"

/* Set the first two members, and zero the rest. */
struct listener {
    /* Calls conn_open and returns its result, or -1 with errno. */
    int (*admit)(struct listener *listener, int fd, struct endpoint peer);
    struct span refusal; /* A peer who cannot be let in is told this. It is borrowed. */

    struct conn_pool *pool;
    struct watch watch;
    struct timer retry;
};

/* See net_listen for host and port. */
int listener_open(struct listener *listener, struct conn_pool *pool, const char *host,
                  unsigned port, struct error *err);

/* The listener need not be open. The connections that it accepted stay open. */
void listener_close(struct listener *listener);

#endif
