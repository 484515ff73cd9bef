/* A backup is a new file that holds an SQLite store as it was at one moment. */
#ifndef RECADO_SERVER_MESSAGE_STORE_BACKUP_H
#define RECADO_SERVER_MESSAGE_STORE_BACKUP_H

#include "common/error.h"

/* A server may have the store open, and its requests are not delayed. */
int store_back_up(const char *path, const char *backup_path, struct error *err);

#endif
