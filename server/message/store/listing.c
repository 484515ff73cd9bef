#include "server/message/store/listing.h"

#include <stdio.h>

#include "common/clock.h"
#include "common/log.h"
#include "server/message/store/postgres/schema.h"
#include "server/message/store/sqlite/file.h"
#include "server/message/store/store.h"

/* A group is still no user if a damaged file has lost its row in `groups`. */
#define GROUP_KEYS "(SELECT key FROM groups UNION SELECT group_key FROM members)"

#define PORT                                                                   \
    "CASE WHEN key IN " GROUP_KEYS " THEN 'group' WHEN password IS NULL THEN " \
    "'classic' ELSE 'login' END"

#define PENDING                                                                             \
    "SELECT coalesce(waiting, messages, 0), coalesce(entries - messages, 0), "              \
    "coalesce(bytes, 0), " PORT ", name FROM users LEFT JOIN groups USING (key)"            \
    " LEFT JOIN (SELECT target_key, count(nullif(sender_key, 0)) AS messages, count(*) AS " \
    "entries FROM pending GROUP BY 1) p ON p.target_key = key"                              \
    " LEFT JOIN (SELECT target_key, CAST(sum(size) AS BIGINT) AS bytes FROM files WHERE "   \
    "digest IS NOT NULL AND expires > $1 GROUP BY 1) f ON f.target_key = key"
#define MOST_FIRST " ORDER BY 1 DESC, 2 DESC, 3 DESC, name"

/* $1 is the date. */
static const char *const queries[] = {
    [LISTING_PENDING] = PENDING " WHERE waiting > 0 OR entries > 0 OR bytes > 0" MOST_FIRST,
    [LISTING_ALL_PENDING] = PENDING MOST_FIRST,
    [LISTING_USERS] =
        "SELECT name, " PORT ", (SELECT count(*) FROM devices WHERE user_key = users.key AND "
        "sends_only = 0), (SELECT count(*) FROM members WHERE user_key = users.key) FROM users "
        "WHERE key NOT IN " GROUP_KEYS " ORDER BY name",
    [LISTING_GROUPS] = "SELECT name, (SELECT name FROM users WHERE users.key = owner_key), size, "
                       "waiting FROM groups JOIN users USING (key) ORDER BY 1",
    [LISTING_MEMBERS] = "SELECT (SELECT name FROM users WHERE key = group_key), (SELECT name FROM "
                        "users WHERE key = user_key) FROM members ORDER BY 1, since",
    [LISTING_TOKENS] = "SELECT users.name, devices.name, CASE WHEN sends_only = 0 THEN 'full' ELSE "
                       "'send-only' END, used FROM devices JOIN users ON users.key = user_key "
                       "WHERE devices.token IS NOT NULL ORDER BY 1, 2",
};

/* These stand in for what an older format lacks. The only device in it is that of version 1. */
#define BEFORE_GROUPS                                                                          \
    "WITH groups (key, owner_key, size, waiting) AS (SELECT 0, 0, 0, 0 WHERE 0 = 1), members " \
    "(group_key, user_key, since) AS (SELECT 0, 0, 0 WHERE 0 = 1), devices (user_key, name, "  \
    "token, sends_only, used) AS (SELECT key, '', NULL, 0, 0 FROM users WHERE token IS NOT NULL)"
#define BEFORE_LOGINS                                                                        \
    BEFORE_GROUPS ", users AS (SELECT *, NULL AS password, NULL AS token FROM main.users), " \
                  "files (target_key, size, digest, expires) AS (SELECT 0, 0, 0, 0 WHERE 0 = 1)"

struct query {
    char text[2048];
};

static struct query query_of(const char *stand_ins, enum listing_kind kind)
{
    struct query query;
    snprintf(query.text, sizeof query.text, "%s %s", stand_ins, queries[kind]);
    return query;
}

/* Each value is followed by its bytes. */
static void keep_row(const struct value *row, int columns, struct writer *rows)
{
    for (int i = 0; i < LISTING_COLUMNS; i++) {
        struct value value = i < columns ? row[i] : NO_VALUE;
        put(rows, BYTES_OF(value));
        put(rows, value.bytes);
    }
}

bool listing_next(struct span *rest, struct value row[LISTING_COLUMNS])
{
    if (rest->len == 0)
        return false;
    for (int i = 0; i < LISTING_COLUMNS; i++) {
        memcpy(&row[i], span_take(rest, sizeof row[i]).data, sizeof row[i]);
        row[i].bytes = span_take(rest, row[i].bytes.len);
    }
    return true;
}

static int read_file(const char *path, enum listing_kind kind, struct writer *rows,
                     struct error *err)
{
    struct sqlite_file file;
    sqlite3_stmt *statement = NULL;
    int rc = sqlite_file_open_to_read(&file, path, err), status = SQLITE_ERROR;
    int format = rc == 0 ? sqlite_file_format(&file, err) : -1;
    struct query query = query_of(format == 1   ? BEFORE_LOGINS
                                  : format == 2 ? BEFORE_GROUPS
                                                : "",
                                  kind);
    if (format > 0 && sqlite3_prepare_v2(file.db, query.text, -1, &statement, NULL) == SQLITE_OK &&
        sqlite3_bind_parameter_count(statement) > 0)
        sqlite3_bind_int64(statement, 1, clock_date_ms());
    while (statement && (status = sqlite3_step(statement)) == SQLITE_ROW) {
        struct value row[MAX_COLUMNS];
        sqlite_read_row(statement, row);
        keep_row(row, sqlite3_column_count(statement), rows);
    }
    if (status != SQLITE_DONE)
        rc = format > 0 ? sqlite_file_error(&file, "read", err) : -1;
    sqlite3_finalize(statement);
    sqlite_file_close(&file);
    return rc;
}

static int read_database(const char *location, uint64_t timeout_ms, enum listing_kind kind,
                         struct writer *rows, struct error *err)
{
    if (pg_check_url(location, err) < 0)
        return -1;
    struct pg_connection db = { location, .timeout_ms = timeout_ms };
    int64_t format = pg_open_store_to_read(&db);
    if (format > 0 && pg_run_script(&db, "RESET enable_seqscan"))
        pg_send(&db, 0, query_of(format == 1 ? BEFORE_GROUPS : "", kind).text,
                VALUES(NUMBER(clock_date_ms())));
    int rc = pg_await(&db) ? 0 : error_set(err, "%s", db.failure.text);
    if (db.has_created_store)
        log_line("created a new store in PostgreSQL");
    const struct value *row;
    for (size_t i = 0; (row = pg_row(&db, i)); i++)
        keep_row(row, PQnfields(db.last), rows);
    pg_close(&db);
    return rc;
}

int listing_read(const char *location, uint64_t timeout_ms, enum listing_kind kind,
                 struct writer *rows, struct error *err)
{
    int rc = store_is_shared(location) ? read_database(location, timeout_ms, kind, rows, err)
                                       : read_file(location, kind, rows, err);
    return rc == 0 && rows->failed ? error_set(err, "cannot make the list: out of memory") : rc;
}
