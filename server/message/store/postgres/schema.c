#include "server/message/store/postgres/schema.h"

#include <inttypes.h>
#include <stdio.h>

#include "common/log.h"
#include "server/message/store/postgres/migrations.h"

enum { OLDEST_SERVER = 140000, UPGRADE_TIMEOUT_MS = 60 * 60 * 1000 };

/*
 * A commit must be synced before it succeeds, whatever the database's default is or becomes. A
 * reload changes only what the session has not set, so even a good value is set.
 */
static const char settings[] =
    "SET search_path = recado;"
    "SET default_transaction_isolation = 'read committed';"
    "SET jit = off;"
    "SET plan_cache_mode = force_generic_plan;"
    "SET enable_seqscan = off;"    /* Plans are kept, and tables that are tiny now will grow. */
    "SET enable_bitmapscan = off;" /* It would read and sort a whole queue for each page. */
    "SELECT set_config('synchronous_commit',"
    " coalesce(nullif(current_setting('synchronous_commit'), 'off'), 'on'), false)";

static const struct value *ask(struct pg_connection *db, unsigned slot, const char *text)
{
    pg_send(db, slot, text, NULL, 0);
    return pg_await(db) ? pg_row(db, 0) : NULL;
}

static const struct value *count_tables(struct pg_connection *db)
{
    return ask(db, PG_FORMAT_SLOT,
               "SELECT count(*), (SELECT count(*) FROM pg_attribute WHERE attname = 'format'"
               " AND attrelid = to_regclass('recado.store') AND atttypid = 'bigint'::regtype),"
               " (SELECT count(*) FROM pg_namespace WHERE nspname = 'recado')"
               " FROM pg_tables WHERE schemaname = 'recado'");
}

/* Several servers may be starting at once. */
static const struct value *create_tables(struct pg_connection *db)
{
    pg_run_script(db, "BEGIN; SELECT pg_advisory_xact_lock(" PG_LOCK_CLASS ", 0)");
    const struct value *tables = count_tables(db);
    db->has_created_store = tables && tables[0].number == 0;
    /* Even with IF NOT EXISTS, this would need the right to create a schema. */
    if (tables && tables[2].number == 0)
        pg_run_script(db, "CREATE SCHEMA recado");
    if (db->has_created_store)
        for (int step = 0; step < PG_FORMAT_VERSION; step++)
            pg_run_script(db, pg_migrations[step]);
    pg_run_script(db, "COMMIT");
    return count_tables(db);
}

static const struct value *ask_format(struct pg_connection *db)
{
    return ask(db, PG_FORMAT_SLOT + 1,
               "SELECT max(format), (SELECT count(*) FROM pg_locks WHERE " PG_NODE_LOCKS
               ") FROM store");
}

/* It is one transaction, so an upgrade that is cut short leaves the old format whole. */
static const struct value *upgrade(struct pg_connection *db)
{
    uint64_t timeout_ms = db->timeout_ms;
    pg_run_script(db, "BEGIN; SELECT pg_advisory_xact_lock(" PG_LOCK_CLASS
                      ", 0); SET LOCAL enable_seqscan = on; SET LOCAL statement_timeout = 0");
    const struct value *row = ask_format(db);
    int64_t format = row ? row[0].number : PG_FORMAT_VERSION;
    if (format < PG_FORMAT_VERSION && row[1].number > 0) {
        error_set(
            &db->failure,
            "the database has store format %" PRId64
            ", and older servers are using it; stop them all, so that this one can upgrade it",
            format);
        return NULL;
    }
    db->timeout_ms = UPGRADE_TIMEOUT_MS;
    for (int64_t step = format; step < PG_FORMAT_VERSION; step++)
        pg_run_script(db, pg_migrations[step]);
    db->timeout_ms = timeout_ms;
    if (pg_run_script(db, "COMMIT") && format < PG_FORMAT_VERSION)
        log_line("upgraded the database from store format %" PRId64
                 " to %d, which older releases cannot open",
                 format, PG_FORMAT_VERSION);
    return ask_format(db);
}

/* This returns 0 for a format that cannot be used. */
static int64_t usable_format(struct pg_connection *db, bool upgrades)
{
    const struct value *row = ask_format(db);
    if (upgrades && row && row[0].number >= 1 && row[0].number < PG_FORMAT_VERSION)
        row = upgrade(db);
    if (row && row[0].number >= (upgrades ? PG_FORMAT_VERSION : 1) &&
        row[0].number <= PG_FORMAT_VERSION)
        return row[0].number;
    if (row)
        error_set(&db->failure,
                  "the database has store format %" PRId64
                  ", and this server reads up to %d; upgrade it",
                  row[0].number, PG_FORMAT_VERSION);
    return 0;
}

static int64_t open_store(struct pg_connection *db, bool upgrades)
{
    /* A backend that waits for a lock does not notice that its client has given up. */
    char setup[sizeof settings + 64];
    snprintf(setup, sizeof setup, "SET lock_timeout = %" PRIu64 ";%s", db->timeout_ms, settings);
    if (!pg_open(db, setup))
        return 0;
    int64_t format = 0;
    const struct value *row = NULL;
    if (PQserverVersion(db->conn) < OLDEST_SERVER) {
        error_set(&db->failure, "cannot use PostgreSQL: it is older than version 14");
    } else if ((row = count_tables(db)) && row[0].number == 0) {
        row = create_tables(db);
    }
    if (row && row[1].number == 0)
        error_set(&db->failure,
                  "the database's schema 'recado' is not a Recado store; name another database");
    else if (row)
        format = usable_format(db, upgrades);
    if (format == 0)
        pg_close(db);
    return format;
}

bool pg_open_store(struct pg_connection *db)
{
    return open_store(db, true) != 0;
}

int64_t pg_open_store_to_read(struct pg_connection *db)
{
    return open_store(db, false);
}
