/* These check that a message or an upload from `user` fits. If not, they refuse the operation. */
#ifndef RECADO_SERVER_MESSAGE_STORE_QUOTAS_H
#define RECADO_SERVER_MESSAGE_STORE_QUOTAS_H

#include "server/message/store/engine.h"

/* Returns NULL if the recipient is unknown, has a full queue, or cannot get the attachment. */
struct account *find_recipient(struct engine *engine, struct store_op *op,
                               const struct account *user);

bool quota_allows_upload(struct engine *engine, struct store_op *op, const struct account *user,
                         uint64_t charge, int64_t now);

#endif
