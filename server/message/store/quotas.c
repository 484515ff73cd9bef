#include "server/message/store/quotas.h"

#include "common/log.h"

bool quota_allows_message(const struct engine *engine, struct store_outcome *outcome,
                          const struct account *user, const struct account *target,
                          const struct stored_message *message)
{
    static struct log_limit refusals;
    if (message->file.len > 0 && target->state.has_password != user->state.has_password) {
        log_limited(&refusals, "refused an attachment from %.*s to %.*s: only one has a password",
                    SPAN_ARGS(account_name(user)), SPAN_ARGS(account_name(target)));
        refuse_for(outcome, REFUSED_CONFLICT,
                   "an attachment cannot cross between the login port and the classic port");
    } else if (account_queue_len(target) - target->state.acks >= engine->limits.max_pending) {
        log_limited(&refusals, "refused a message for %.*s: --max-pending are waiting",
                    SPAN_ARGS(account_name(target)));
        refuse_for(outcome, REFUSED_LIMIT, "the recipient has --max-pending messages waiting");
    } else if (user->state.waiting_bytes + message_charge(message) > engine->limits.message_quota) {
        log_limited(&refusals,
                    "refused a message from %.*s: its waiting messages fill --message-quota",
                    SPAN_ARGS(account_name(user)));
        refuse_for(outcome, REFUSED_LIMIT,
                   "the sender's waiting messages would pass the server's --message-quota");
    } else {
        return true;
    }
    return false;
}

bool quota_allows_upload(struct engine *engine, struct store_op *op, const struct account *user,
                         uint64_t charge)
{
    const struct value *row =
        QUERY(engine, SQL_FILE_USAGE, NUMBER(user->key), NUMBER(expiry_date(&engine->file_clock)));
    if (row && (uint64_t)row[0].number + charge > engine->limits.quota)
        refuse_for(&op->outcome, REFUSED_LIMIT,
                   "the sender's attachments would pass the server's --quota");
    else if (row && (uint64_t)row[1].number + charge > engine->limits.total_quota)
        refuse_for(&op->outcome, REFUSED_LIMIT,
                   "the server's attachments would pass its --total-quota");
    return row && op->outcome.result == RESULT_OK;
}

void dequeue(struct engine *engine, struct account *target, const struct stored_message *message)
{
    struct account *sender = engine_by_key(engine, message->sender_key);
    engine->calls->remove(engine, target, message);
    if (sender && engine_touch(engine, sender))
        sender->state.waiting_bytes -= MIN(message_charge(message), sender->state.waiting_bytes);
}
