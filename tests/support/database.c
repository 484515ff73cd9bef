#include "tests/support/database.h"

#include <libpq-fe.h>
#include <sqlite3.h>
#include <stdlib.h>

#include "tests/support/runner.h"

static PGconn *connection;

bool on_postgres(void)
{
    return getenv("RECADO_POSTGRES") != NULL;
}

static const char *postgres_sql(const char *statements)
{
    PGresult *result = PQexec(connection, statements);
    REQUIRE(PQresultStatus(result) == PGRES_COMMAND_OK || PQresultStatus(result) == PGRES_TUPLES_OK,
            "%.200s: %s", statements, PQerrorMessage(connection));
    const char *value = text_of("%s", PQntuples(result) > 0 ? PQgetvalue(result, 0, 0) : "");
    PQclear(result);
    return value;
}

const char *store_location(void)
{
    const char *url = getenv("RECADO_POSTGRES");
    if (url && !connection) {
        connection = PQconnectdb(url);
        postgres_sql("SET client_min_messages = error; SET search_path = recado;"
                     "DROP SCHEMA IF EXISTS recado CASCADE");
    }
    return url ? url : "recado.db";
}

static int keep_first(void *value, int count, char **columns, char **names)
{
    (void)count, (void)names;
    *(const char **)value = text_of("%s", columns[0] ? columns[0] : "");
    return 0;
}

const char *sqlite_sql(const char *path, const char *statements)
{
    sqlite3 *db = NULL;
    const char *value = "";
    ck_assert_int_eq(sqlite3_open(path, &db), SQLITE_OK);
    sqlite3_busy_timeout(db, PATIENCE_MS); /* A running server may be writing. */
    ck_assert_int_eq(sqlite3_exec(db, statements, keep_first, &value, NULL), SQLITE_OK);
    sqlite3_close(db);
    return value;
}

const char *store_sql(const char *statements)
{
    const char *location = store_location();
    return on_postgres() ? postgres_sql(statements) : sqlite_sql(location, statements);
}

void store_load_fixture(const char *name)
{
    struct span content = read_file(source_path(text_of("tests/fixtures/%s", name)));
    if (strstr(name, ".sql")) {
        store_sql(content.data);
        return;
    }
    write_file("recado.db", content);
    if (!on_postgres())
        return;
    struct child *copy = child_start(
        (struct child_setup){ "server", .arguments = ARGS("copy-store", store_location()) });
    REQUIRE(child_wait(copy) == 0, "%s", child_errors(copy));
    assert_bytes(read_file("recado.db"), content);
}
