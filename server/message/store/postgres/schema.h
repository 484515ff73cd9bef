/* The store's tables in PostgreSQL, in the schema `recado`. The db's thread. */
#ifndef RECADO_SERVER_MESSAGE_STORE_POSTGRES_SCHEMA_H
#define RECADO_SERVER_MESSAGE_STORE_POSTGRES_SCHEMA_H

#include "server/message/store/postgres/connection.h"

/* The first half of an advisory lock's key, "Rcad". The second is a node's id, or 0 for the store.
 */
#define PG_LOCK_CLASS "1382244708"

/* What this file does to a db takes the slots from here up. */
enum { PG_FORMAT_SLOT = PG_MAX_STATEMENTS - 2 };

/* Connects, and creates the tables if there are none. It refuses any that are not ours, or newer.
 */
bool pg_open_store(struct pg_connection *db);

#endif
