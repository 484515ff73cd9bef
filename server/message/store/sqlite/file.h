/*
 * A store's file: claiming it, knowing it for ours, and its format. One thread at a time.
 * recado-hacking(7) says what to do when the format changes.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_SQLITE_FILE_H
#define RECADO_SERVER_MESSAGE_STORE_SQLITE_FILE_H

#include <sqlite3.h>

#include "server/message/store/engine.h"

struct sqlite_file {
    const char *name; /* borrowed, for diagnostics */
    sqlite3 *db;
    int lock_fd;
};

/*
 * Opens or creates the store at `path`, or with NULL one in memory. A file that is in use, is not
 * a store, or has a newer format is left as it is. Call sqlite_file_close even after a failure.
 */
int sqlite_file_open(struct sqlite_file *file, const char *path, struct error *err);

/* Opens an existing store to read it, beside any server. Call sqlite_file_close in any case. */
int sqlite_file_open_to_read(struct sqlite_file *file, const char *path, struct error *err);

/* Has a visited store of format 1 show the users' passwords and the files, as none. */
int sqlite_file_view_as_current(const struct sqlite_file *file, struct error *err);

/* Call once its content is found sound. Until then a change of format is not kept. */
int sqlite_file_accept(const struct sqlite_file *file, struct error *err);

/* Every statement must have been finalized. */
void sqlite_file_close(struct sqlite_file *file);

/* Call after a failed COMMIT, so that a crash cannot bring that transaction to life. */
void sqlite_file_discard_commit(const struct sqlite_file *file);

/* The values borrow from the statement. */
void sqlite_read_row(sqlite3_stmt *statement, struct value row[MAX_COLUMNS]);

/* Describes the connection's last failure as "cannot VERB NAME: cause", and returns -1. */
int sqlite_file_error(const struct sqlite_file *file, const char *verb, struct error *err);

#endif
