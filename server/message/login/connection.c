#include "server/message/login/connection.h"

void login_write(struct login *login, struct login_frame frame)
{
    if (!login->is_ending && login_encode(&frame, &login->stream.out))
        login->is_ending = true; /* Memory ran out, and the client will reconnect. */
}

void login_reply(struct login *login, struct store_outcome outcome)
{
    char digits[DECIMAL_MAX];
    if (outcome.result != RESULT_OK)
        metrics_refuse(outcome.cause);
    /* Only by reconnecting can the client learn if its token is good, or its SEND stored. */
    if (outcome.is_stale || outcome.is_in_doubt)
        login_end(login, outcome.reason);
    else if (outcome.result != RESULT_OK)
        login_write(login, (struct login_frame){ LOGIN_FAIL, .result = outcome.result,
                                                 .text = span_of(outcome.reason) });
    else
        login_write(login, (struct login_frame){
                               LOGIN_OK, .text = outcome.id ? span_from_number(outcome.id, digits)
                                                            : SPAN("") });
}

void login_resolve_send(struct login *login, struct store_op *send)
{
    struct store_outcome *outcome = &send->outcome;
    if (outcome->result == RESULT_OK && outcome->seq != 0)
        login->first_new_serial = send->serial + 1;
    if (outcome->result != RESULT_FAILED || outcome->cause != REFUSED_UNAVAILABLE ||
        outcome->is_in_doubt || send->serial >= login->first_new_serial || login->is_ending)
        return;
    /* With no recipient, the store only looks the serial up, which even a full disk allows. */
    struct store_op lookup = login_op(login, STORE_ENQUEUE);
    lookup.serial = send->serial;
    lookup.recipient = SPAN("");
    struct store_outcome earlier = store_do(login->context->store, lookup);
    if (earlier.result == RESULT_OK)
        *outcome = earlier;
    else
        outcome->is_in_doubt = earlier.result != RESULT_NO_SUCH_USER;
}

void login_end(struct login *login, const char *reason)
{
    login_write(login, (struct login_frame){ LOGIN_BYE, .text = span_of(reason) });
    login->is_ending = true;
}

struct store_op login_op(const struct login *login, enum store_op_kind kind)
{
    return (struct store_op){ kind, stored_span(&login->self.user),
                              .by.session = login->self.session };
}

void login_begin_session(struct login *login, struct span user, uint64_t session)
{
    stored_set(&login->self.user, user);
    login->self.session = session;
    login->was_woken = true;
    session_table_add(login->context->sessions, &login->self);
}

void login_drop_session(struct login *login)
{
    session_table_remove(login->context->sessions, &login->self);
    login->self.session = login->last_delivered = 0;
    login->entry_count = login->confirmed_count = 0;
    login->was_woken = login->may_have_more = login->store_is_failing = false;
    login_drop_upload(login, true);
}

void login_drop_upload(struct login *login, bool was_sent)
{
    if (login->upload.attachment.key != 0 && !was_sent)
        store_do(login->context->store, login_op(login, STORE_ABANDON_UPLOAD));
    if (login->upload.hash.context)
        sha256_finish(&login->upload.hash);
    login->upload = (struct upload){ 0 };
}
