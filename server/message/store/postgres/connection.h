/*
 * One connection to PostgreSQL, on which statements are pipelined and every wait has a limit. Any
 * failure closes it, and so undoes its transaction. One thread at a time.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_POSTGRES_CONNECTION_H
#define RECADO_SERVER_MESSAGE_STORE_POSTGRES_CONNECTION_H

#include <libpq-fe.h>

#include "server/message/store/engine.h"

enum { PG_MAX_STATEMENTS = 48, PG_MAX_PARAMETERS = 16 };

/* Set the first two members, and zero the rest. */
struct pg_connection {
    const char *url; /* borrowed */
    uint64_t timeout_ms;

    PGconn *conn;         /* NULL unless it is open */
    struct error failure; /* why it is not */
    bool was_refused;     /* by the database itself, so the transaction has surely not been kept */
    bool is_prepared[PG_MAX_STATEMENTS];
    size_t unanswered;
    PGresult *last;
    struct value row[MAX_COLUMNS];
};

/* Refuses a URL that libpq would misread in such a way as to show its password. */
int pg_check_url(const char *url, struct error *err);

/* Connects, and runs `setup`, which may be several statements. False on failure, here and below. */
bool pg_open(struct pg_connection *db, const char *setup);
void pg_close(struct pg_connection *db);

/* Runs several statements, once all that were sent have been awaited. */
bool pg_run_script(struct pg_connection *db, const char *script);

/* Queues a statement. `slot` is the caller's number for that text, which is prepared once. */
void pg_send(struct pg_connection *db, unsigned slot, const char *text, const struct value *values,
             size_t count);

/* Waits for all that were sent. The last one's rows are then there to be read. */
bool pg_await(struct pg_connection *db);

/* Borrowed until the next call. NULL after the last row. */
const struct value *pg_row(struct pg_connection *db, size_t index);

#endif
