/*
 * This engine keeps the store in PostgreSQL, which several servers, the nodes, share.
 *
 * A transaction first locks all the users that its operations name, in the order of their keys, and
 * holds them as accounts. Its writes are pipelined, so a batch of SENDs takes two round trips.
 *
 * A connected user belongs to one node, which alone delivers to it. A node is alive while its
 * connection holds its advisory lock; the database or another node closes one that falls silent.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_POSTGRES_ENGINE_H
#define RECADO_SERVER_MESSAGE_STORE_POSTGRES_ENGINE_H

#include "server/message/store/engine.h"

/* The URL is borrowed. NULL means failure. */
struct engine *postgres_engine_open(const char *url, uint64_t timeout_ms, struct error *err);

#endif
