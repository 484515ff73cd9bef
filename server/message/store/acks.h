/* This queues acknowledgements for senders, within the engine's transaction. */
#ifndef RECADO_SERVER_MESSAGE_STORE_ACKS_H
#define RECADO_SERVER_MESSAGE_STORE_ACKS_H

#include "server/message/store/engine.h"

bool wants_ack(struct span details);

/* The sender may be NULL, if it has been removed. */
void queue_ack(struct engine *engine, struct store_op *op, struct account *sender, uint32_t id,
               struct span file);

#endif
