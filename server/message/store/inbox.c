#include "server/message/store/inbox.h"

#include "common/writer.h"
#include "server/message/store/acks.h"
#include "server/message/store/credentials.h"
#include "server/message/store/group_queue.h"
#include "server/message/store/history.h"
#include "server/message/store/quotas.h"

static void read_groups(struct engine *engine, const struct account *user,
                        struct message_list *list)
{
    struct {
        int64_t key;
        uint64_t since;
    } group;
    struct writer groups = { 0 }; /* Another query would end this one, so its rows are copied. */
    for (const struct value *row =
             QUERY(engine, SQL_GROUPS_WITH_NEWS, NUMBER(user->key), NUMBER(list->after));
         row; row = engine->calls->next_row(engine)) {
        group.key = row[0].number;
        group.since = (uint64_t)row[1].number;
        put(&groups, BYTES_OF(group));
    }
    if (groups.failed)
        engine_fail(engine, &engine->out_of_memory);
    for (struct span rest = written(&groups); rest.len > 0;) {
        memcpy(&group, span_take(&rest, sizeof group).data, sizeof group);
        history_read_received(engine, group.key, group.since, user->key, list);
    }
    writer_free(&groups);
}

/* A delivery worker asks with no session, and gets only what this node must send to a listener. */
void apply_read_queue(struct engine *engine, struct store_op *op, struct account *user)
{
    struct message_list *list = op->list;
    bool is_login = op->by.session != 0;
    message_list_start(list, is_login || !user ? op->after : user->state.confirmed, 0, op->count);
    op->outcome.position = op->after;
    if (is_login && !session_is_open(engine, op, user)) {
        refuse_as_stale(op);
        return;
    }
    if (!user || op->count == 0 ||
        (!is_login && (user->state.session.seq == 0 || user->state.node != engine->node)))
        return;
    if (!is_login)
        *op->session = user->state.session;
    if (list->after < user->state.confirmed) /* Another device is ahead of this one. */
        history_read_received(engine, user->key, 0, 0, list);
    if (account_queue_len(user) > 0)
        engine->calls->read(engine, user, 0, list);
    read_groups(engine, user, list);
    op->outcome.position =
        list->has_more && list->count > 0 ? list->items[list->count - 1]->seq : engine->last_seq;
}

/* Returns whether the message went into the history. */
static bool confirm_own(struct engine *engine, struct store_op *op, struct account *user,
                        const struct stored_message *message)
{
    struct account *sender = engine_by_key(engine, message->sender_key);
    bool is_kept = user && message->sender_key != 0 && engine->limits.history_ms > 0 &&
                   (user->state.has_password || (sender && sender->state.has_password));
    if (user)
        dequeue(engine, user, message);
    if (is_kept)
        history_add(engine, message);
    if (wants_ack(message->details))
        queue_ack(engine, op, sender, message->id, message->file);
    return is_kept;
}

static void confirm_in_group(struct engine *engine, struct store_op *op, const struct account *user,
                             size_t index)
{
    const struct stored_message *message = op->confirmed[index];
    struct group group;
    for (size_t later = index + 1; later < op->count; later++)
        if (op->confirmed[later]->target_key == message->target_key)
            return;
    EXECUTE(engine, SQL_SET_MEMBER_CONFIRMED, NUMBER(message->target_key), NUMBER(user->key),
            NUMBER(message->seq));
    if (group_load(engine, message->target_key, 0, &group) && group_acknowledge(engine, op, &group))
        group_save(engine, &group);
}

void apply_confirm(struct engine *engine, struct store_op *op, struct account *user)
{
    bool must_save = false;
    for (size_t i = 0; i < op->count; i++) {
        struct stored_message *message = op->confirmed[i];
        /*
         * A listener whose user was removed during a delivery has had the message all the same. A
         * device may not be the first to have it, and must not cause a second acknowledgement.
         */
        bool is_gone = !user || (!message->is_group && user->key != message->target_key);
        message->was_first = is_gone ? op->by.device == 0 : message->seq > user->state.confirmed;
        if (is_gone && message->was_first && !message->is_group)
            confirm_own(engine, op, NULL, message);
        if (is_gone || !message->was_first || !engine_touch(engine, user))
            continue;
        if (message->is_group)
            confirm_in_group(engine, op, user, i);
        /* Only a reader of the history needs the number, so two classic users save a write. */
        must_save |=
            message->is_group || confirm_own(engine, op, user, message) || user->state.has_password;
        user->state.confirmed = message->seq;
        user->state.listener_unused = false;
    }
    if (must_save && engine->calls->save_confirmed)
        engine->calls->save_confirmed(engine, user);
    if (op->by.device != 0 && op->count > 0)
        EXECUTE(engine, SQL_SET_DEVICE_CONFIRMED, NUMBER(op->by.device),
                NUMBER(op->confirmed[op->count - 1]->seq));
}

/*
 * A message between users is in a queue until it is delivered, and then in the history. A reader
 * sees the history later than the queues, so it misses nothing, but must leave out what is newer.
 */
void apply_history(struct engine *engine, struct store_op *op, struct account *user)
{
    const struct account *other = engine_by_name(engine, op->name);
    struct message_list *list = op->list;
    struct group group;
    message_list_start(list, op->after, op->before, op->count);
    list->before = MIN(list->before, engine_peek_seq(engine, 1));
    op->scope =
        (struct history_scope){ user->key, history_cutoff(engine), .name_is_unknown = !other };
    if (other && other->state.is_group) {
        if (!group_load_for_member(engine, &op->outcome, other, user, &group))
            return;
        op->scope.key = group.key;
        op->scope.is_group = true;
        list->after = MAX(list->after, group.since);
    } else if (other) {
        engine->calls->read(engine, user, other->key, list);
        engine->calls->read(engine, other, user->key, list);
    }
    if (!engine->reader)
        history_read_page(engine, op);
}
