/* This stores the messages that a user sends, within the engine's transaction. */
#ifndef RECADO_SERVER_MESSAGE_STORE_SEND_H
#define RECADO_SERVER_MESSAGE_STORE_SEND_H

#include "server/message/store/engine.h"

operation_fn apply_send;

/* Deletes up to `most` series that have long gone unused, and counts them. */
size_t expire_series(struct engine *engine, size_t most);

#endif
