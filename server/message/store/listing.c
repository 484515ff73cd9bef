#include "server/message/store/listing.h"

#include "common/clock.h"
#include "common/log.h"
#include "common/writer.h"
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

/* In the list, each line is followed by the bytes of its user's name. */
static void keep_row(const struct value *row, struct writer *list)
{
    struct pending_line line = { { NULL, row[0].bytes.len },
                                 row[1].number,
                                 (uint64_t)row[2].number,
                                 (uint64_t)row[3].number,
                                 (uint64_t)row[4].number };
    put(list, BYTES_OF(line));
    put(list, row[0].bytes);
}

static int list_file(const char *path, struct writer *list, struct error *err)
{
    struct sqlite_file file;
    sqlite3_stmt *rows = NULL;
    int rc = sqlite_file_open_to_read(&file, path, err), status = SQLITE_ERROR;
    if (rc == 0 && (rc = sqlite_file_view_as_current(&file, err)) == 0 &&
        sqlite3_prepare_v2(file.db, pending_sql, -1, &rows, NULL) == SQLITE_OK)
        sqlite3_bind_int64(rows, 1, clock_date_ms());
    for (struct value row[MAX_COLUMNS]; rows && (status = sqlite3_step(rows)) == SQLITE_ROW;
         keep_row(row, list))
        sqlite_read_row(rows, row);
    if (rc == 0 && status != SQLITE_DONE)
        rc = sqlite_file_error(&file, "read", err);
    sqlite3_finalize(rows);
    sqlite_file_close(&file);
    return rc;
}

static int list_database(const char *location, uint64_t timeout_ms, struct writer *list,
                         struct error *err)
{
    if (pg_check_url(location, err) < 0)
        return -1;
    struct pg_connection db = { location, .timeout_ms = timeout_ms };
    if (pg_open_store(&db) && pg_run_script(&db, "RESET enable_seqscan"))
        pg_send(&db, 0, pending_sql, VALUES(NUMBER(clock_date_ms())));
    int rc = pg_await(&db) ? 0 : error_set(err, "%s", db.failure.text);
    if (db.has_created_store)
        log_line("created a new store in PostgreSQL");
    const struct value *row;
    for (size_t i = 0; (row = pg_row(&db, i)); i++)
        keep_row(row, list);
    pg_close(&db);
    return rc;
}

int store_list_pending(const char *location, uint64_t timeout_ms,
                       void (*show)(const struct pending_line *line), struct error *err)
{
    struct writer list = { 0 };
    int rc = store_is_shared(location) ? list_database(location, timeout_ms, &list, err)
                                       : list_file(location, &list, err);
    if (rc == 0 && list.failed)
        rc = error_set(err, "cannot list the users: out of memory");
    for (struct span rest = written(&list); rc == 0 && rest.len > 0;) {
        struct pending_line line;
        memcpy(&line, span_take(&rest, sizeof line).data, sizeof line);
        line.user = span_take(&rest, line.user.len);
        show(&line);
    }
    writer_free(&list);
    return rc;
}
