/* This creates and checks the tables of the schema `recado`, on the connection's thread. */
#ifndef RECADO_SERVER_MESSAGE_STORE_POSTGRES_SCHEMA_H
#define RECADO_SERVER_MESSAGE_STORE_POSTGRES_SCHEMA_H

#include "server/message/store/postgres/connection.h"

/* An advisory lock's key is this number ("Rcad"), and then a node's id or 0 for the store. */
#define PG_LOCK_CLASS "1382244708"

/* This condition on pg_locks finds the locks by which nodes show that they are alive. */
#define PG_NODE_LOCKS                                                              \
    "locktype = 'advisory' AND classid = " PG_LOCK_CLASS                           \
    " AND objid <> 0 AND database = (SELECT oid FROM pg_database WHERE datname = " \
    "current_database())"

/* pg_open_store uses the statement slots from here up. */
enum { PG_FORMAT_SLOT = PG_MAX_STATEMENTS - 2 };

/* This connects, and creates or upgrades the tables. It refuses foreign or newer ones. */
bool pg_open_store(struct pg_connection *db);

/* This leaves older tables as they are. It returns their format, or 0 if it fails. */
int64_t pg_open_store_to_read(struct pg_connection *db);

#endif
