/*
 * The proxy simulates a bad network between clients and a port of 127.0.0.1. It runs on its own
 * threads until the process ends, and any thread may change its settings. Bytes are counted in both
 * directions.
 */
#ifndef RECADO_TESTS_SUPPORT_PROXY_H
#define RECADO_TESTS_SUPPORT_PROXY_H

#include <stdatomic.h>

#include "tests/support/peer.h"

struct proxy {
    unsigned port;
    atomic_uint target;     /* If it is 0, new connections are reset. */
    atomic_size_t mean_gap; /* Random resets come this many bytes apart, or never if it is 0. */
    atomic_size_t stall_at; /* Unless it is 0, nothing moves once `relayed` reaches it. */
    atomic_size_t relayed;
    atomic_uint cuts;
};

/* The seed decides the gaps. */
struct proxy *proxy_start(unsigned target, unsigned seed);

/* Stalls after that many more bytes. */
void proxy_stall_after(struct proxy *proxy, size_t bytes);
void proxy_await_stall(struct proxy *proxy);

/* Resets the connections that are open, and ends any stall. */
void proxy_cut(struct proxy *proxy);

#endif
