#include "server/message/store/history.h"

enum { CONVERSATION_MAX = 2 * MESSAGE_FIELD_MAX + 1 };

/*
 * A conversation is known by its two names, so that one side can still read it when the other has
 * been removed. The keys in each row keep it from a later user of either name.
 */
static struct span conversation_of(struct span a, struct span b, char room[CONVERSATION_MAX])
{
    int order = memcmp(a.data, b.data, MIN(a.len, b.len));
    if (order > 0 || (order == 0 && a.len > b.len))
        return conversation_of(b, a, room);
    a.len = MIN(a.len, MESSAGE_FIELD_MAX); /* Only a damaged row could have a longer name. */
    b.len = MIN(b.len, MESSAGE_FIELD_MAX);
    memcpy(mempcpy(mempcpy(room, a.data, a.len), " ", 1), b.data, b.len);
    return (struct span){ room, a.len + 1 + b.len };
}

int64_t history_date(struct engine *engine)
{
    return expiry_after(&engine->history_clock, 0);
}

void history_add(struct engine *engine, const struct stored_message *message)
{
    char room[CONVERSATION_MAX];
    struct span conversation =
        message->is_group ? SPAN("") : conversation_of(message->sender, message->recipient, room);
    EXECUTE(engine, SQL_ADD_HISTORY, NUMBER(message->seq), NUMBER(message->target_key),
            NUMBER(message->sender_key),
            NUMBER_OR_NULL(message->is_group ? 0 : history_date(engine)), NUMBER(message->time_ms),
            NUMBER(message->id), NUMBER_OR_NULL(message->file_key), BLOB(message->sender),
            BLOB(message->recipient), BLOB_OR_NULL(conversation), BLOB_OR_NULL(message->file),
            BLOB_OR_NULL(message->details), BLOB_OR_NULL(message->text));
}

static void read_rows(struct engine *engine, const struct value *row, struct message_list *list)
{
    for (; row; row = engine->calls->next_row(engine)) {
        struct stored_message message = message_from_row(row);
        message.target_key = row[9].number;
        message.recipient = row[10].bytes;
        message.is_group = row[11].number;
        message.is_delivered = row[12].number;
        if (!engine_list_message(engine, list, &message))
            break;
    }
}

#define PAGE(list, since) \
    NUMBER(MAX((list)->after, since)), NUMBER((list)->before), NUMBER((list)->room)

void history_read_received(struct engine *engine, int64_t target_key, uint64_t since,
                           int64_t except_key, struct message_list *list)
{
    read_rows(
        engine,
        QUERY(engine, SQL_READ_RECEIVED, PAGE(list, since), NUMBER(target_key), NUMBER(except_key)),
        list);
}

int64_t history_cutoff(struct engine *engine)
{
    return expiry_date(&engine->history_clock) - (int64_t)engine->limits.history_ms;
}

static void read_conversation(struct engine *engine, const struct store_op *op,
                              struct message_list *list)
{
    char room[CONVERSATION_MAX];
    read_rows(engine,
              QUERY(engine, list->newest_first ? SQL_READ_CONVERSATION_BACK : SQL_READ_CONVERSATION,
                    PAGE(list, 0), BLOB(conversation_of(op->user, op->name, room)),
                    NUMBER(op->scope.cutoff), NUMBER(op->scope.key)),
              list);
}

void history_read_page(struct engine *engine, struct store_op *op)
{
    struct message_list *list = op->list;
    if (op->scope.is_group)
        read_rows(engine,
                  QUERY(engine, list->newest_first ? SQL_READ_GROUP_BACK : SQL_READ_GROUP,
                        PAGE(list, 0), NUMBER(op->scope.key), NUMBER(op->scope.cutoff)),
                  list);
    else
        read_conversation(engine, op, list);
    if (list->count > 0 || !op->scope.name_is_unknown)
        return;
    struct message_list any = { 0 };
    message_list_start(&any, 0, 0, 1);
    read_conversation(engine, op, &any);
    if (any.count == 0)
        refuse(&op->outcome, RESULT_NO_SUCH_USER, "there is no such user or group");
    message_list_clear(&any);
}

size_t history_expire(struct engine *engine, size_t most)
{
    return engine_count_rows(
        engine, QUERY(engine, SQL_EXPIRE_HISTORY, NUMBER(history_cutoff(engine)), NUMBER(most)));
}
