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

struct account *engine_by_name(struct engine *engine, struct span name)
{
    struct account *account = accounts_by_name(&engine->accounts, name);
    if (account || name.len == 0 || !engine->calls->load_account)
        return account;
    engine->calls->load_account(engine, name, 0);
    return accounts_by_name(&engine->accounts, name);
}

struct account *engine_by_key(struct engine *engine, int64_t key)
{
    struct account *account = accounts_by_key(&engine->accounts, key);
    if (account || key == 0 || !engine->calls->load_account)
        return account;
    engine->calls->load_account(engine, SPAN(""), key);
    return accounts_by_key(&engine->accounts, key);
}

/*
 * Following the date keeps new numbers above those that clients saw before a backup was restored.
 */
uint64_t engine_peek_seq(const struct engine *engine, size_t count)
{
    return MAX(engine->last_seq + count, (uint64_t)engine->now * 1000);
}

uint64_t engine_next_seq(struct engine *engine, size_t count)
{
    return engine->last_seq = engine_peek_seq(engine, count);
}

size_t engine_count_rows(struct engine *engine, const struct value *first)
{
    size_t count = 0;
    for (const struct value *row = first; row; row = engine->calls->next_row(engine))
        count++;
    return count;
}

void engine_add_wake(struct engine *engine, struct store_op *op, struct wake wake)
{
    if (!wakes_add(&op->wakes, wake))
        engine_fail(engine, &engine->out_of_memory);
}

void engine_wake(struct engine *engine, struct store_op *op, const struct account *user)
{
    if (account_is_connected(user))
        engine_add_wake(
            engine, op,
            (struct wake){ account_name(user), user->state.session.seq != 0, user->state.node });
}

void engine_wake_rows(struct engine *engine, struct store_op *op, const struct value *first)
{
    for (const struct value *row = first; row; row = engine->calls->next_row(engine))
        if (!message_name_fault(row[0].bytes))
            engine_add_wake(
                engine, op,
                (struct wake){ row[0].bytes, row[1].number != 0, (uint32_t)row[2].number });
}

void engine_read_field(struct engine *engine, struct stored_field *field,
                       const struct value *column)
{
    static const struct error damaged = { "the store is damaged: a name or a hash is too long" };
    bool fits = column->bytes.len <= sizeof field->bytes;
    stored_set(field, fits ? column->bytes : SPAN(""));
    if (!fits)
        engine_fail_as(engine, FAILURE_DAMAGE, &damaged);
}

struct stored_message message_from_row(const struct value *row)
{
    return (struct stored_message){ (uint64_t)row[0].number,       row[1].number,
                                    .id = (uint32_t)row[2].number, .sender = row[3].bytes,
                                    .text = row[4].bytes,          .file = row[5].bytes,
                                    .time_ms = row[6].number,      .details = row[7].bytes,
                                    .file_key = row[8].number };
}

bool engine_list_message(struct engine *engine, struct message_list *list,
                         const struct stored_message *message)
{
    if (!message_list_add(list, message))
        engine_fail(engine, &engine->out_of_memory);
    return !engine->failed && message_list_wants(list, message->seq);
}

bool engine_list_queued(struct engine *engine, struct message_list *list,
                        const struct account *target, const struct value *row)
{
    struct stored_message message = message_from_row(row);
    if (target) {
        message.target_key = target->key;
        message.recipient = account_name(target);
    }
    return engine_list_message(engine, list, &message);
}

void engine_list_row(struct engine *engine, struct store_op *op, const struct value *row,
                     size_t count)
{
    char digits[LOGIN_COLUMNS][DECIMAL_MAX];
    struct login_frame frame = { .word = LOGIN_ROW };
    for (size_t i = 0; i < count; i++)
        frame.columns[i] = row[i].type == VALUE_NUMBER
                               ? span_from_number((uint64_t)row[i].number, digits[i])
                               : row[i].bytes;
    if (login_encode(&frame, op->out))
        engine_fail(engine, &engine->out_of_memory);
    op->outcome.count++;
}

void refuse(struct store_outcome *outcome, enum message_result result, const char *reason)
{
    *outcome = (struct store_outcome){ result, reason,
                                       .cause = result == RESULT_NO_SUCH_USER ? REFUSED_NOT_FOUND
                                                                              : REFUSED_CONFLICT };
}

void refuse_for(struct store_outcome *outcome, enum refusal cause, const char *reason)
{
    *outcome = (struct store_outcome){ RESULT_FAILED, reason, .cause = cause };
}

bool refuse_if_full(const struct engine *engine, struct store_outcome *outcome)
{
    if (engine->is_full)
        refuse_for(outcome, REFUSED_UNAVAILABLE, "the server's disk is full");
    return engine->is_full;
}
