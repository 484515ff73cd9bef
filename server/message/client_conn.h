/*
 * A client connection is what the acceptor lends to a port's handler. The handler's thread keeps
 * the state current, so that any of the acceptor's threads can tell which connection may give way.
 */
#ifndef RECADO_SERVER_MESSAGE_CLIENT_CONN_H
#define RECADO_SERVER_MESSAGE_CLIENT_CONN_H

#include <stdatomic.h>

#include "common/net/address.h"

enum client_state {
    CLIENT_WAITING,  /* It has yet to send its request, or to log in. Every connection starts so. */
    CLIENT_ACTIVE,   /* It is being served, and never gives way. */
    CLIENT_ANSWERED, /* At most a write that cannot block is left, and then the drain. */
    CLIENT_EVICTED,  /* The acceptor has shut the socket down. This state is final. */
};

struct client_conn {
    int fd;
    struct endpoint peer;
    _Atomic enum client_state state;
};

/* Moves to the state, and returns false if the connection has been evicted. */
static inline bool client_conn_enter(struct client_conn *conn, enum client_state state)
{
    enum client_state old = conn->state;
    return old != CLIENT_EVICTED &&
           (old == state || atomic_compare_exchange_strong(&conn->state, &old, state));
}

#endif
