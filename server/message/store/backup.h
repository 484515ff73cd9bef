/* A backup is a new file that holds an SQLite store as it was at one moment. */
#ifndef RECADO_SERVER_MESSAGE_STORE_BACKUP_H
#define RECADO_SERVER_MESSAGE_STORE_BACKUP_H

#include "common/error.h"

/*
 * Both fail if the store is damaged, and log where its tables disagree. A server can use such a
 * store, so only the check fails for that. A server may have it open, and is not delayed.
 */
int store_check(const char *path, struct error *err);
int store_back_up(const char *path, const char *backup_path, struct error *err);

#endif
