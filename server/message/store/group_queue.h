/*
 * A group's message is stored once, in the history, and each member reads it from there. The
 * group's queue lists the messages that some member has yet to confirm. So a send costs the same
 * however many members are away. These functions run within the engine's transaction.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_GROUP_QUEUE_H
#define RECADO_SERVER_MESSAGE_STORE_GROUP_QUEUE_H

#include "server/message/store/engine.h"

/* This is a copy of a group's row, which group_save writes back. */
struct group {
    int64_t key, owner_key;
    uint64_t size;                   /* The group has this many members. */
    uint64_t waiting, waiting_bytes; /* These measure its queue. */
    uint64_t last_seq;
    uint64_t since; /* The user for whom it was loaded joined then, or is no member if it is 0. */
};

/* Returns false if there is no such group. */
bool group_load(struct engine *engine, int64_t key, int64_t user_key, struct group *group);
void group_save(struct engine *engine, const struct group *group);

/* Loads the group `account` for one of its members. Returns false if it has set a refusal. */
bool group_load_for_member(struct engine *engine, struct store_outcome *outcome,
                           const struct account *account, const struct account *user,
                           struct group *group);

/* Without a history, what a full queue lets go would be lost. Returns false after a refusal. */
bool group_has_room(const struct engine *engine, struct store_outcome *outcome,
                    const struct group *group, const struct stored_message *message);

/*
 * After appending one or more messages from a sender, call group_finish_sending. It saves the
 * group.
 */
void group_append(struct engine *engine, struct group *group, const struct stored_message *message);
void group_finish_sending(struct engine *engine, struct store_op *op, struct group *group,
                          int64_t sender_key);

/*
 * Acknowledges the messages that wait for nobody any more, and takes them out of the queue. If
 * there are many, it leaves the rest to the sweep. Returns whether the group needs saving.
 */
bool group_acknowledge(struct engine *engine, struct store_op *op, struct group *group);

#endif
