/* A database is a private PostgreSQL that syncs. Main thread only. */
#ifndef RECADO_TESTS_BENCH_DATABASE_H
#define RECADO_TESTS_BENCH_DATABASE_H

#include "tests/bench/bench.h"

struct database {
    char directory[64];
    struct child *child;
    const char *url; /* Programs that are started later find its password in their environment. */
};

struct database start_database(void);

/* This also deletes its files. */
void stop_database(const struct database *database);

#endif
