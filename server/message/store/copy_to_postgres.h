/* The copy-store command moves a store from SQLite to PostgreSQL, in one transaction. */
#ifndef RECADO_SERVER_MESSAGE_STORE_COPY_TO_POSTGRES_H
#define RECADO_SERVER_MESSAGE_STORE_COPY_TO_POSTGRES_H

#include "common/base.h"
#include "common/error.h"

/* No server may have the file open, and the database must be empty. This counts the users. */
int store_copy(const char *path, const char *url, uint64_t timeout_ms, size_t *users,
               struct error *err);

#endif
