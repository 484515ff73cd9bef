#include "server/message/store/quotas.h"

#include "common/log.h"

struct account *find_recipient(struct engine *engine, struct store_op *op,
                               const struct account *user)
{
    static struct log_limit refusals;
    struct account *target = accounts_by_name(&engine->accounts, op->recipient);
    if (!target) {
        refuse(op, RESULT_NO_SUCH_USER, "there is no such user");
    } else if (op->file.len > 0 && target->state.has_password != user->state.has_password) {
        log_limited(&refusals, "refused an attachment from %.*s to %.*s: only one has a password",
                    SPAN_ARGS(op->user), SPAN_ARGS(op->recipient));
        refuse_for(op, REFUSED_CONFLICT,
                   "an attachment cannot cross between the login port and the classic port");
    } else if (account_queue_len(target) - target->state.acks >= engine->limits.max_pending) {
        log_limited(&refusals, "refused a message for %.*s: --max-pending are waiting",
                    SPAN_ARGS(op->recipient));
        refuse_for(op, REFUSED_LIMIT, "the recipient has --max-pending messages waiting");
    } else if (!refuse_if_full(engine, op)) {
        return target;
    }
    return NULL;
}

bool quota_allows_upload(struct engine *engine, struct store_op *op, const struct account *user,
                         uint64_t charge, int64_t now)
{
    const struct value *row = QUERY(engine, SQL_FILE_USAGE, NUMBER(user->key), NUMBER(now));
    if (row && (uint64_t)row[0].number + charge > engine->limits.quota)
        refuse_for(op, REFUSED_LIMIT, "the sender's attachments would pass the server's --quota");
    else if (row && (uint64_t)row[1].number + charge > engine->limits.total_quota)
        refuse_for(op, REFUSED_LIMIT, "the server's attachments would pass its --total-quota");
    return row && op->outcome.result == RESULT_OK;
}
