/* What each operation of store.h means, on any engine. Within a transaction, as in engine.h. */
#ifndef RECADO_SERVER_MESSAGE_STORE_OPERATIONS_H
#define RECADO_SERVER_MESSAGE_STORE_OPERATIONS_H

#include "server/message/store/engine.h"

/* Sets op->outcome. A refusal is an outcome; a failure of the engine is in the engine. */
void operation_apply(struct engine *engine, struct store_op *op);

/* The rest is between rules.c and files.c. `user` is the account that op->user names. */

void refuse(struct store_op *op, enum message_result result, const char *reason);

/* With RESULT_FAILED, which says nothing of the cause. */
void refuse_for(struct store_op *op, enum refusal cause, const char *reason);

/* NULL, after refusing, if there is none, or if an attachment cannot reach it. */
struct account *find_recipient(struct engine *engine, struct store_op *op,
                               const struct account *user);

void apply_begin_upload(struct engine *engine, struct store_op *op, struct account *user);
void apply_put_chunk(struct engine *engine, struct store_op *op, struct account *user);
void apply_abandon_upload(struct engine *engine, struct store_op *op, struct account *user);
void apply_find_file(struct engine *engine, struct store_op *op, struct account *user);
void apply_get_chunk(struct engine *engine, struct store_op *op, struct account *user);
void apply_delete_file(struct engine *engine, struct store_op *op, struct account *user);
void apply_sweep(struct engine *engine, struct store_op *op, struct account *user);

/* False after refusing. */
bool finish_upload(struct engine *engine, struct store_op *op, const struct account *target);

#endif
