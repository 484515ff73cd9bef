/*
 * A bulk collects rows for one statement that takes each column as an array, which costs the
 * database far less than a statement for each row. Only the connection's thread may use it.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_POSTGRES_BULK_H
#define RECADO_SERVER_MESSAGE_STORE_POSTGRES_BULK_H

#include "common/writer.h"
#include "server/message/store/postgres/connection.h"

/* Zero it first. It owns copies of the values. A column is of bigint or of bytea. */
struct pg_bulk {
    struct writer columns[PG_MAX_PARAMETERS];
    bool is_number[PG_MAX_PARAMETERS];
    size_t column_count, row_count, bytes;
};

/* All rows have the same number of values. A column of numbers has no NULL. */
void pg_bulk_add(struct pg_bulk *bulk, const struct value *values, size_t count);

/* This queues the statement as pg_send does, and empties the bulk. False means no memory. */
bool pg_bulk_send(struct pg_bulk *bulk, struct pg_connection *db, unsigned slot, const char *text);

void pg_bulk_clear(struct pg_bulk *bulk);

#endif
