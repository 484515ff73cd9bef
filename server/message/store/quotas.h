/* These check that a message or an upload fits its limits, within the engine's transaction. */
#ifndef RECADO_SERVER_MESSAGE_STORE_QUOTAS_H
#define RECADO_SERVER_MESSAGE_STORE_QUOTAS_H

#include "server/message/store/engine.h"

/* A message is charged its bytes and this much, so that empty ones are bounded too. */
enum { MESSAGE_OVERHEAD = 64 };

static inline uint64_t message_charge(const struct stored_message *message)
{
    return message_bytes(message) + MESSAGE_OVERHEAD;
}

/* These return false if they have set a refusal. The target of the first is a user. */
bool quota_allows_message(const struct engine *engine, struct store_outcome *outcome,
                          const struct account *user, const struct account *target,
                          const struct stored_message *message);
bool quota_allows_upload(struct engine *engine, struct store_op *op, const struct account *user,
                         uint64_t charge);

/* Takes a message out of its target's queue, and gives its sender the charge back. */
void dequeue(struct engine *engine, struct account *target, const struct stored_message *message);

#endif
