/*
 * A test's message servers store their data in recado.db, or in the database at $RECADO_POSTGRES,
 * which is emptied when the test first asks for it. Only the main thread may call these functions.
 */
#ifndef RECADO_TESTS_SUPPORT_DATABASE_H
#define RECADO_TESTS_SUPPORT_DATABASE_H

#include "tests/support/child.h"

bool on_postgres(void);

/* Returns the value for --store. */
const char *store_location(void);

/* Loads a file from tests/fixtures/. A SQLite file reaches PostgreSQL through copy-store. */
void store_load_fixture(const char *name);

/*
 * Returns the first value of the last statement, or "". On PostgreSQL all calls share a connection,
 * so a transaction can stay open between them.
 */
const char *store_sql(const char *statements);
const char *sqlite_sql(const char *path, const char *statements);

#endif
