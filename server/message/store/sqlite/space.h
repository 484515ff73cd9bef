/*
 * Even a deletion needs room, for the write-ahead log. So a reserve file beside the store holds
 * some back, and is deleted when the disk fills. The store must not grow until there is room for
 * the reserve again. One thread at a time may call these functions, between transactions.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_SQLITE_SPACE_H
#define RECADO_SERVER_MESSAGE_STORE_SQLITE_SPACE_H

#include <limits.h>
#include <sqlite3.h>

#include "common/base.h"

/* A store in memory leaves this zeroed, and always has room. */
struct sqlite_space {
    int fd; /* This is the store's file, and is borrowed. */
    char reserve_path[PATH_MAX];
    uint64_t reserve_size;
    bool has_reserve;
    bool cannot_shrink;
};

/* Call this before SQLite opens the file, which may itself need the reserve's room. */
void sqlite_space_init(struct sqlite_space *space, const char *path, int fd);

/* This makes checkpoints frequent enough for the log to fit in the reserve's room. */
void sqlite_space_limit_log(const struct sqlite_space *space, sqlite3 *db);

/* These are the calls of the same names in engine.h. */
bool sqlite_space_has_room(struct sqlite_space *space, sqlite3 *db, uint64_t bytes);
void sqlite_space_make_room(struct sqlite_space *space, sqlite3 *db);
bool sqlite_space_reclaim(struct sqlite_space *space, sqlite3 *db);

#endif
