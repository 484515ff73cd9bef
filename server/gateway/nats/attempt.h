/*
 * An attempt governs the connections that libnats makes on the calling thread, and supplies what
 * libnats has no option for. It ends them at a deadline, since libnats waits for ever in a TLS
 * handshake, and spins with growing memory when a login is not answered. It also lets TLS trust a
 * certificate that is not a root, and check a host that is in brackets.
 */
#ifndef RECADO_SERVER_GATEWAY_NATS_ATTEMPT_H
#define RECADO_SERVER_GATEWAY_NATS_ATTEMPT_H

#include <pthread.h>

#include "common/error.h"

struct nats_attempt {
    const char *host;
    int64_t deadline;
    pthread_t watchdog;

    pthread_mutex_t lock; /* It guards the members below. */
    pthread_cond_t cond;
    int fd; /* This is a duplicate of the latest socket of libnats, or -1. */
    bool has_ended, has_expired;
};

/* The host is borrowed. After a success, the same thread must end the attempt. */
int nats_attempt_begin(struct nats_attempt *attempt, const char *host, int64_t deadline,
                       struct error *err);

/* Returns false if the deadline came first, and so the connection is unusable. */
bool nats_attempt_end(struct nats_attempt *attempt);

#endif
