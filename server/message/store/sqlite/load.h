/* At start-up, this rebuilds the index of accounts.h from a store's tables. */
#ifndef RECADO_SERVER_MESSAGE_STORE_SQLITE_LOAD_H
#define RECADO_SERVER_MESSAGE_STORE_SQLITE_LOAD_H

#include "server/message/store/accounts.h"
#include "server/message/store/sqlite/file.h"

/* `accounts` must be empty. No row number that the tables mention is above *last_seq. */
int sqlite_load(const struct sqlite_file *file, struct accounts *accounts, uint64_t *last_seq,
                struct error *err);

#endif
