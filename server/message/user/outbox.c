#include "server/message/user/outbox.h"

#include "server/message/stdout_report.h"

void outbox_set_series(struct outbox *outbox, struct span series, bool is_new)
{
    stored_set(&outbox->series, series);
    outbox->first_new_serial = is_new ? 0 : UINT64_MAX;
}

bool outbox_add(struct outbox *outbox, struct store_send send)
{
    if (!outbox->sends && !(outbox->sends = malloc(LOGIN_WINDOW * sizeof *outbox->sends)))
        return false;
    outbox->sends[outbox->count++] = send;
    return true;
}

struct store_op outbox_op(const struct outbox *outbox, const struct user *user)
{
    struct store_op op = user_op(user, STORE_SEND);
    op.series = stored_span(&outbox->series);
    op.sends = outbox->sends;
    op.count = outbox->count;
    return op;
}

/*
 * A failure of the store says nothing about an earlier try with that serial. With no recipient, the
 * store only looks the serial up, which even a full disk allows.
 */
static void look_up_earlier_try(const struct outbox *outbox, const struct user *user,
                                struct store_send *send)
{
    struct store_send lookup = { .recipient = SPAN(""), .serial = send->serial };
    struct store_op op = outbox_op(outbox, user);
    op.sends = &lookup;
    op.count = 1;
    store_do(user->context->store, op);
    if (lookup.outcome.result == RESULT_OK)
        send->outcome = lookup.outcome;
    else
        send->outcome.is_in_doubt = lookup.outcome.result != RESULT_NO_SUCH_USER;
}

void outbox_finish(struct outbox *outbox, const struct user *user)
{
    bool is_in_doubt = false; /* The connection then ends, so later sends need no answer. */
    for (struct store_send *send = outbox->sends; send < outbox->sends + outbox->count; send++) {
        const struct store_outcome *outcome = &send->outcome;
        if (outcome->result == RESULT_OK && outcome->seq != 0) {
            outbox->first_new_serial = send->serial + 1;
            metrics_add(METRIC_MESSAGES_RECEIVED, 1);
        }
        if (outcome->must_wait)
            report_stored(outcome->id, stored_span(&user->name), send->recipient);
        if (outcome->result == RESULT_FAILED && outcome->cause == REFUSED_UNAVAILABLE &&
            !outcome->is_in_doubt && !is_in_doubt && send->serial < outbox->first_new_serial)
            look_up_earlier_try(outbox, user, send);
        is_in_doubt |= outcome->is_in_doubt;
    }
}

void outbox_clear(struct outbox *outbox)
{
    free(outbox->sends);
    outbox->sends = NULL;
    outbox->count = 0;
}
