/* This checks an operation's credentials against the store, within the engine's transaction. */
#ifndef RECADO_SERVER_MESSAGE_STORE_CREDENTIALS_H
#define RECADO_SERVER_MESSAGE_STORE_CREDENTIALS_H

#include "server/message/store/engine.h"

/* Returns false if it has refused the operation. A send-only token passes only if `only_sends`. */
bool credentials_allow(struct engine *engine, struct store_op *op, const struct account *user,
                       bool only_sends);

/* Tells whether op->by.session is a current session of this user, who may be NULL. */
bool session_is_open(struct engine *engine, const struct store_op *op, const struct account *user);

/* Refuses the operation because its session or its token was ended from elsewhere. */
void refuse_as_stale(struct store_op *op);

#endif
