/* These convert between an account and a row of `users`, on the connection's thread. */
#ifndef RECADO_SERVER_MESSAGE_STORE_POSTGRES_USERS_H
#define RECADO_SERVER_MESSAGE_STORE_POSTGRES_USERS_H

#include "server/message/store/postgres/bulk.h"

#define PG_USER_COLUMNS                                                                            \
    "key, name, home, password IS NOT NULL, session, began, listener, port, listener_unused, "     \
    "coalesce((SELECT id FROM nodes WHERE id = node), 0), last_id, owed, acks, is_group, logins, " \
    "confirmed, waiting_bytes"
enum { PG_USER_COLUMN_COUNT = 17 };

/* This adds a row of PG_USER_COLUMNS to the accounts. NULL means that memory ran out. */
struct account *pg_read_user(struct accounts *accounts, const struct value *row);

struct endpoint pg_read_listener(const struct value *address, const struct value *port);

/* This adds a row for PG_SAVE_USERS, with the account's whole state as changed at `seq`. */
void pg_add_user_state(struct pg_bulk *bulk, const struct account *user, uint64_t seq);

#endif
