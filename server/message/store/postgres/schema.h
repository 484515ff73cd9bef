/* This creates and checks the tables of the schema `recado`, on the connection's thread. */
#ifndef RECADO_SERVER_MESSAGE_STORE_POSTGRES_SCHEMA_H
#define RECADO_SERVER_MESSAGE_STORE_POSTGRES_SCHEMA_H

#include "server/message/store/postgres/connection.h"

/* An advisory lock's key is this number ("Rcad"), and then a node's id or 0 for the store. */
#define PG_LOCK_CLASS "1382244708"

/* pg_open_store uses the statement slots from here up. */
enum { PG_FORMAT_SLOT = PG_MAX_STATEMENTS - 2 };

/* This connects, and creates the tables if there are none. It refuses foreign or newer ones. */
bool pg_open_store(struct pg_connection *db);

#endif
