/* A transport, such as TLS, wraps a connection's socket. One thread at a time may use it. */
#ifndef RECADO_COMMON_NET_TRANSPORT_H
#define RECADO_COMMON_NET_TRANSPORT_H

#include <sys/types.h>

#include "common/span.h"

/* The first two act as recv and send do. The socket stays its owner's. */
struct transport {
    ssize_t (*receive)(struct transport *transport, char *room, size_t size);
    ssize_t (*send)(struct transport *transport, struct span bytes);
    void (*finish)(struct transport *transport); /* It says that no more will be sent. */
    void (*free)(struct transport *transport);
    bool is_in_handshake; /* While this is set, a `receive` can compute for milliseconds. */
};

#endif
