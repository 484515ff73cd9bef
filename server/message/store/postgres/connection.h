/*
 * This connection to PostgreSQL pipelines its statements, and limits every wait. Any failure closes
 * it, and so undoes its transaction. One thread at a time may use it.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_POSTGRES_CONNECTION_H
#define RECADO_SERVER_MESSAGE_STORE_POSTGRES_CONNECTION_H

#include <libpq-fe.h>

#include "server/message/store/engine.h"

enum { PG_MAX_STATEMENTS = 128, PG_MAX_PARAMETERS = 16 };

/* Set the first two members, and zero the rest. */
struct pg_connection {
    const char *url; /* The URL is borrowed. */
    uint64_t timeout_ms;

    PGconn *conn;         /* It is NULL unless the connection is open. */
    struct error failure; /* This says why the connection is closed. */
    bool was_refused;     /* The database itself refused, so the transaction was not kept. */
    bool met_damage;      /* The one statement that was awaited found corrupt data. */
    bool has_created_store;
    bool is_prepared[PG_MAX_STATEMENTS];
    size_t unanswered;
    PGresult *last;
    struct value row[MAX_COLUMNS];
};

/* This refuses a URL that libpq would misread in such a way as to show its password. */
int pg_check_url(const char *url, struct error *err);

/* This tells whether libpq would take the text for settings, as in "host=db user=recado". */
bool pg_is_keyword_form(const char *text);

/* This connects and runs the statements of `setup`. Here and below, false means failure. */
bool pg_open(struct pg_connection *db, const char *setup);
void pg_close(struct pg_connection *db);

/* This runs several statements. Everything sent earlier must have been awaited. */
bool pg_run_script(struct pg_connection *db, const char *script);

/* This queues a statement. `slot` is the caller's number for the text, which is prepared once. */
void pg_send(struct pg_connection *db, unsigned slot, const char *text, const struct value *values,
             size_t count);

/* This waits for every statement that was sent. pg_row then reads the last one's rows. */
bool pg_await(struct pg_connection *db);

/* The row is borrowed until the next call. NULL follows the last row. */
const struct value *pg_row(struct pg_connection *db, size_t index);

#endif
