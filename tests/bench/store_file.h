/* These read and write the SQLite store of a server that is not running. Main thread only. */
#ifndef RECADO_TESTS_BENCH_STORE_FILE_H
#define RECADO_TESTS_BENCH_STORE_FILE_H

#include "common/base.h"

/* Runs statements that add many rows to the table, and leaves the file synced. */
void store_file_fill(const char *path, const char *table, const char *statements);

/* Returns the number that the query gives. */
int64_t store_file_ask(const char *path, const char *query);

/* Returns the bytes of the pages that are in use. */
int64_t store_file_bytes(const char *path);

#endif
