/* This changes groups for a user or for the operator. Any thread may call it. */
#ifndef RECADO_SERVER_MESSAGE_USER_GROUPS_H
#define RECADO_SERVER_MESSAGE_USER_GROUPS_H

#include "server/message/store/store.h"

/*
 * Runs CREATE, ADD, REMOVE, LEAVE or DELETE, by an operation that has its user and credentials. The
 * reason for a refusal names any user that it is about, and may borrow from *room.
 */
struct store_outcome change_group(struct store *store, struct store_op op, struct span action,
                                  struct span group, struct span users, struct error *room);

#endif
