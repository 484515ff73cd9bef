#include "server/message/store/engine.h"

void engine_fail_as(struct engine *engine, enum failure_kind kind, const struct error *cause)
{
    if (engine->failed)
        return;
    engine->failed = true;
    engine->failure = *cause;
    engine->failure_kind = kind;
}

void engine_fail(struct engine *engine, const struct error *cause)
{
    engine_fail_as(engine, FAILURE_OTHER, cause);
}

bool engine_touch(struct engine *engine, struct account *user)
{
    if (!accounts_touch(&engine->accounts, user))
        engine_fail(engine, &engine->out_of_memory);
    return !engine->failed;
}

void entry_from_row(struct queue_entry *entry, const struct account *target,
                    const struct value *row)
{
    entry->seq = (uint64_t)row[0].number;
    entry->sender_key = row[1].number;
    entry->target_key = target->key;
    entry->session = target->state.session;
    entry->kind = entry->sender_key ? CALLBACK_MESSAGE : CALLBACK_ACK;
    entry->id = (uint32_t)row[2].number;
    stored_set(&entry->sender, row[3].bytes);
    stored_set(&entry->text, row[4].bytes);
    stored_set(&entry->file, row[5].bytes);
}

void refuse(struct store_op *op, enum message_result result, const char *reason)
{
    op->outcome =
        (struct store_outcome){ result, reason,
                                .cause = result == RESULT_NO_SUCH_USER ? REFUSED_NOT_FOUND
                                                                       : REFUSED_CONFLICT };
}

void refuse_for(struct store_op *op, enum refusal cause, const char *reason)
{
    op->outcome = (struct store_outcome){ RESULT_FAILED, reason, .cause = cause };
}

bool refuse_if_full(const struct engine *engine, struct store_op *op)
{
    if (engine->is_full)
        refuse_for(op, REFUSED_UNAVAILABLE, "the server's disk is full");
    return engine->is_full;
}
