/*
 * The acceptor gives each connection a thread, which accepts, serves, drains and closes it. A
 * thread that has finished waits a second for the next connection. The main thread starts and ends
 * it.
 *
 * At a limit, a connection that is only draining gives way to a new one. So does one that is
 * waiting, if its address has three quarters of the threads or if a persistent port is full.
 */
#ifndef RECADO_SERVER_MESSAGE_ACCEPTOR_H
#define RECADO_SERVER_MESSAGE_ACCEPTOR_H

#include "server/message/client_conn.h"
#include "server/message/context.h"
#include "server/message/proxies.h"

struct acceptor;

/* A handler runs on the connection's thread. The acceptor then ends, drains and closes it. */
typedef void connection_handler(const struct server_context *context, struct client_conn *client);

struct acceptor_limits {
    uint64_t max_connections, max_per_address; /* A connection past either is reset. */
    uint64_t max_threads;                      /* Past this, connections wait in the backlog. */
    const struct proxies *proxies;             /* The acceptor borrows the list. */
    bool is_persistent; /* Active connections last, so a new one cannot wait for one to end. */
};

/* The acceptor borrows the listener and the context until it finishes. NULL means failure. */
struct acceptor *acceptor_start(int listener, connection_handler *handler,
                                struct acceptor_limits limits, const struct server_context *context,
                                struct error *err);

/* This stops accepting, waits for the handlers that are running, and frees the acceptor. */
void acceptor_finish(struct acceptor *acceptor);

#endif
