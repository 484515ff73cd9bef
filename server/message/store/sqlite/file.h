/* These lock a store's file, check it, and apply its migrations, one thread at a time. */
#ifndef RECADO_SERVER_MESSAGE_STORE_SQLITE_FILE_H
#define RECADO_SERVER_MESSAGE_STORE_SQLITE_FILE_H

#include <sqlite3.h>

#include "server/message/store/engine.h"
#include "server/message/store/sqlite/space.h"

struct sqlite_file {
    const char *name; /* The name is borrowed, and is used in error messages. */
    sqlite3 *db;
    int lock_fd;
    bool is_new;
    int64_t format_at_open; /* It is 0 for a new store, and for one that is opened to read. */
    struct sqlite_space space;
};

/*
 * This opens or creates the store at `path`, or with NULL one in memory. A file that is in use, is
 * not a store, or has a newer format is left as it is. Call sqlite_file_close in any case.
 */
int sqlite_file_open(struct sqlite_file *file, const char *path, struct error *err);

/* A server may have the store open meanwhile. Call sqlite_file_close in any case. */
int sqlite_file_open_to_read(struct sqlite_file *file, const char *path, struct error *err);

/* This opens a further connection to an open file. Close it first, and in any case. */
int sqlite_file_open_again(struct sqlite_file *again, const char *path, struct error *err);

/* This reads every page, and fails if the structure of the file is not sound. */
int sqlite_file_check(const struct sqlite_file *file, struct error *err);

/* This returns the number of the store's format, or -1 if this server does not know it. */
int sqlite_file_format(const struct sqlite_file *file, struct error *err);

/* Call this once the content is found sound. Until then a change of format is not kept. */
int sqlite_file_accept(const struct sqlite_file *file, struct error *err);

/* Every statement must have been finalized. */
void sqlite_file_close(struct sqlite_file *file);

/* Call after a failed COMMIT, so that a crash cannot bring that transaction to life. */
void sqlite_file_discard_commit(const struct sqlite_file *file);

/* The values borrow from the statement. */
void sqlite_read_row(sqlite3_stmt *statement, struct value row[MAX_COLUMNS]);

enum failure_kind sqlite_file_failure_kind(const struct sqlite_file *file);

/* This describes the last failure as "cannot VERB NAME: cause", and returns -1. */
int sqlite_file_error(const struct sqlite_file *file, const char *verb, struct error *err);

#endif
