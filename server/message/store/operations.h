/* This checks who may run an operation, and runs it, within the transaction of any engine. */
#ifndef RECADO_SERVER_MESSAGE_STORE_OPERATIONS_H
#define RECADO_SERVER_MESSAGE_STORE_OPERATIONS_H

#include "server/message/store/engine.h"

bool operation_writes(const struct store_op *op);

/* A refusal goes into op->outcome, while a failure of the database is left in the engine. */
void operation_apply(struct engine *engine, struct store_op *op);

#endif
