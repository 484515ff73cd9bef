/*
 * The history is an indexed table of the messages of groups, and of those between users that have
 * been delivered. These functions use it within the engine's transaction.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_HISTORY_H
#define RECADO_SERVER_MESSAGE_STORE_HISTORY_H

#include "server/message/store/engine.h"

/* Returns the date to record for a delivery that happens now. */
int64_t history_date(struct engine *engine);

/* A message to a group is added when it is sent, and one to a user when it is delivered. */
void history_add(struct engine *engine, const struct stored_message *message);

/* Adds to the list what was sent to a user or a group above `since`, but not by `except_key`. */
void history_read_received(struct engine *engine, int64_t target_key, uint64_t since,
                           int64_t except_key, struct message_list *list);

/* A message that was delivered by the date that this returns has expired. */
int64_t history_cutoff(struct engine *engine);

/* Adds to op->list what op->scope allows. The engine may be another engine's `reader`. */
void history_read_page(struct engine *engine, struct store_op *op);

/* Deletes up to `most` expired messages, and counts them. */
size_t history_expire(struct engine *engine, size_t most);

#endif
