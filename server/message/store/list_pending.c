#include "server/message/store/list_pending.h"

#include "common/clock.h"
#include "server/message/store/postgres/schema.h"
#include "server/message/store/sqlite/file.h"
#include "server/message/store/store.h"

static const char pending_sql[] =
    "SELECT name, password IS NOT NULL, coalesce(messages, 0), coalesce(parcels - messages, 0), "
    "coalesce(bytes, 0) FROM users"
    " LEFT JOIN (SELECT target_key, count(nullif(sender_key, 0)) AS messages, count(*) AS parcels"
    "  FROM pending GROUP BY 1) p ON p.target_key = key"
    " LEFT JOIN (SELECT target_key, CAST(sum(size) AS BIGINT) AS bytes FROM files"
    "  WHERE digest IS NOT NULL AND expires > $1 GROUP BY 1) f ON f.target_key = key"
    " ORDER BY 3 DESC, 4 DESC, 5 DESC, name";

static void show_row(const struct value *row, void (*show)(const struct pending_line *line))
{
    show(&(struct pending_line){ row[0].bytes, row[1].number, (uint64_t)row[2].number,
                                 (uint64_t)row[3].number, (uint64_t)row[4].number });
}

static int list_file(const char *path, void (*show)(const struct pending_line *line),
                     struct error *err)
{
    struct sqlite_file file;
    sqlite3_stmt *rows = NULL;
    int rc = sqlite_file_open_to_read(&file, path, err), status = SQLITE_ERROR;
    if (rc == 0 && (rc = sqlite_file_view_as_current(&file, err)) == 0 &&
        sqlite3_prepare_v2(file.db, pending_sql, -1, &rows, NULL) == SQLITE_OK)
        sqlite3_bind_int64(rows, 1, clock_date_ms());
    for (struct value row[MAX_COLUMNS]; rows && (status = sqlite3_step(rows)) == SQLITE_ROW;
         show_row(row, show))
        sqlite_read_row(rows, row);
    if (rc == 0 && status != SQLITE_DONE)
        rc = sqlite_file_error(&file, "read", err);
    sqlite3_finalize(rows);
    sqlite_file_close(&file);
    return rc;
}

int store_list_pending(const char *location, uint64_t timeout_ms,
                       void (*show)(const struct pending_line *line), struct error *err)
{
    if (!store_is_shared(location))
        return list_file(location, show, err);
    if (pg_check_url(location, err) < 0)
        return -1;
    struct pg_connection db = { location, .timeout_ms = timeout_ms };
    if (pg_open_store(&db) && pg_run_script(&db, "RESET enable_seqscan"))
        pg_send(&db, 0, pending_sql, VALUES(NUMBER(clock_date_ms())));
    int rc = pg_await(&db) ? 0 : error_set(err, "%s", db.failure.text);
    const struct value *row;
    for (size_t i = 0; (row = pg_row(&db, i)); i++)
        show_row(row, show);
    pg_close(&db);
    return rc;
}
