#include "tests/bench/store_file.h"

#include <sqlite3.h>
#include <stdlib.h>

#include "tests/support/files.h"
#include "tests/support/require.h"

static sqlite3 *open_store(const char *path)
{
    sqlite3 *db = NULL;
    REQUIRE(sqlite3_open_v2(path, &db, SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, NULL) ==
                SQLITE_OK,
            "cannot open %s: %s", path, sqlite3_errmsg(db));
    return db;
}

/* Returns the first value of the query's result, or "" for NULL. */
static const char *ask(sqlite3 *db, const char *query)
{
    sqlite3_stmt *statement = NULL;
    REQUIRE(sqlite3_prepare_v2(db, query, -1, &statement, NULL) == SQLITE_OK &&
                sqlite3_step(statement) == SQLITE_ROW,
            "cannot read the store: %s", sqlite3_errmsg(db));
    const char *value = (const char *)sqlite3_column_text(statement, 0);
    value = text_of("%s", value ? value : "");
    sqlite3_finalize(statement);
    return value;
}

/* Building the table's indexes afterwards takes half as long as keeping them up to date. */
void store_file_fill(const char *path, const char *table, const char *statements)
{
    sqlite3 *db = open_store(path);
    const char *indexes =
        text_of("FROM sqlite_schema WHERE type = 'index' AND tbl_name = '%s'", table);
    const char *const steps[] = {
        "PRAGMA journal_mode = OFF; PRAGMA cache_size = -65536; PRAGMA threads = 2; BEGIN",
        ask(db, text_of("SELECT group_concat('DROP INDEX ' || name, ';') %s", indexes)),
        statements,
        ask(db, text_of("SELECT group_concat(sql, ';') %s", indexes)),
        "COMMIT; PRAGMA journal_mode = WAL",
    };
    for (size_t i = 0; i < ARRAY_LEN(steps); i++)
        REQUIRE(sqlite3_exec(db, steps[i], NULL, NULL, NULL) == SQLITE_OK, "cannot fill %s: %s",
                path, sqlite3_errmsg(db));
    sqlite3_close(db);
}

int64_t store_file_ask(const char *path, const char *query)
{
    sqlite3 *db = open_store(path);
    int64_t answer = strtoll(ask(db, query), NULL, 10);
    sqlite3_close(db);
    return answer;
}

int64_t store_file_bytes(const char *path)
{
    return store_file_ask(path, "SELECT (page_count - freelist_count) * page_size FROM "
                                "pragma_page_count, pragma_freelist_count, pragma_page_size");
}
