/* This defines what each operation does on any engine. It runs within the engine's transaction. */
#ifndef RECADO_SERVER_MESSAGE_STORE_OPERATIONS_H
#define RECADO_SERVER_MESSAGE_STORE_OPERATIONS_H

#include "server/message/store/engine.h"

/* A refusal goes into op->outcome, while a failure of the database is left in the engine. */
void operation_apply(struct engine *engine, struct store_op *op);

#endif
