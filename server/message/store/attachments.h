/* These apply the operations on attachments. `user` is the account that op->user names. */
#ifndef RECADO_SERVER_MESSAGE_STORE_ATTACHMENTS_H
#define RECADO_SERVER_MESSAGE_STORE_ATTACHMENTS_H

#include "server/message/store/engine.h"

void apply_begin_upload(struct engine *engine, struct store_op *op, struct account *user);
void apply_put_chunk(struct engine *engine, struct store_op *op, struct account *user);
void apply_abandon_upload(struct engine *engine, struct store_op *op, struct account *user);
void apply_find_file(struct engine *engine, struct store_op *op, struct account *user);
void apply_get_chunk(struct engine *engine, struct store_op *op, struct account *user);
void apply_delete_file(struct engine *engine, struct store_op *op, struct account *user);
void apply_sweep(struct engine *engine, struct store_op *op, struct account *user);

/* This returns false if it has refused the operation. */
bool finish_upload(struct engine *engine, struct store_op *op, const struct account *target);

#endif
