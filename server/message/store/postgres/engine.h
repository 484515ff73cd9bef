/*
 * This engine keeps the store in PostgreSQL, which several servers, the nodes, share.
 *
 * A transaction that writes holds one lock for the whole store, so sequence numbers rise in the
 * order of commits, and no reader can pass a message that is yet to appear. One that only reads
 * takes no lock, and sees one snapshot. Each first loads the accounts that its operations name, and
 * its writes are pipelined.
 *
 * A session belongs to one node, which alone delivers to it. A node is alive while its
 * connection holds its advisory lock; the database or another node closes one that falls silent.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_POSTGRES_ENGINE_H
#define RECADO_SERVER_MESSAGE_STORE_POSTGRES_ENGINE_H

#include "server/message/store/engine.h"

/* The URL is borrowed. NULL means failure. */
struct engine *postgres_engine_open(const char *url, uint64_t timeout_ms, struct error *err);

#endif
