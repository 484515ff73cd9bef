/*
 * The acceptor gives each connection a thread, which accepts, serves, drains and closes it. A
 * thread that has finished waits a second for the next connection. The main thread starts and ends
 * it.
 */
#ifndef RECADO_SERVER_MESSAGE_ACCEPTOR_H
#define RECADO_SERVER_MESSAGE_ACCEPTOR_H

#include "server/message/proxies.h"

struct acceptor;

/* `serve` runs on the connection's own thread. The acceptor drains and closes fd afterwards. */
struct connection_handler {
    void (*serve)(struct connection_handler *handler, int fd, struct endpoint peer);
};

struct acceptor_limits {
    uint64_t max_connections, max_per_address; /* a connection past either is reset */
    uint64_t max_threads;                      /* Past this, connections wait in the backlog. */
    const struct proxies *proxies; /* borrowed; their connections count as their clients' */
    uint64_t header_ms;            /* for a proxy to name its client */
};

/* The listener and the handler are borrowed until acceptor_finish. NULL on failure. */
struct acceptor *acceptor_start(int listener, struct connection_handler *handler,
                                struct acceptor_limits limits, int stop_fd, struct error *err);

/* Stops accepting, waits for the handlers that are running, and frees all. */
void acceptor_finish(struct acceptor *acceptor);

#endif
