#include "tests/bench/store_file.h"

#include <sqlite3.h>

#include "tests/support/require.h"

static sqlite3 *open_store(const char *path)
{
    sqlite3 *db = NULL;
    REQUIRE(sqlite3_open_v2(path, &db, SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, NULL) ==
                SQLITE_OK,
            "cannot open %s: %s", path, sqlite3_errmsg(db));
    return db;
}

void store_file_fill(const char *path, const char *statements)
{
    sqlite3 *db = open_store(path);
    const char *const steps[] = {
        "PRAGMA journal_mode = OFF; PRAGMA cache_size = -65536; BEGIN",
        statements,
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
    sqlite3_stmt *statement = NULL;
    REQUIRE(sqlite3_prepare_v2(db, query, -1, &statement, NULL) == SQLITE_OK &&
                sqlite3_step(statement) == SQLITE_ROW,
            "cannot read %s: %s", path, sqlite3_errmsg(db));
    int64_t answer = sqlite3_column_int64(statement, 0);
    sqlite3_finalize(statement);
    sqlite3_close(db);
    return answer;
}

int64_t store_file_bytes(const char *path)
{
    return store_file_ask(path, "SELECT (page_count - freelist_count) * page_size FROM "
                                "pragma_page_count, pragma_freelist_count, pragma_page_size");
}
