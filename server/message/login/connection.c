#include "server/message/login/connection.h"

void login_say(struct login *login, struct login_frame frame)
{
    if (!login->is_ending && login_encode(&frame, &login->link.out))
        login->is_ending = true; /* for lack of memory; the client will come back */
}

void login_reply(struct login *login, struct store_outcome outcome)
{
    char digits[DECIMAL_MAX];
    if (outcome.result != RESULT_OK)
        metrics_refuse(outcome.cause);
    /* Only by coming back can the client learn whether its token is good, or its SEND stored. */
    if (outcome.is_stale || outcome.is_in_doubt)
        login_end(login, outcome.reason);
    else if (outcome.result != RESULT_OK)
        login_say(login, (struct login_frame){ LOGIN_FAIL, .result = outcome.result,
                                               .text = span_of(outcome.reason) });
    else
        login_say(login, (struct login_frame){
                             LOGIN_OK, .text = outcome.id ? span_from_number(outcome.id, digits)
                                                          : SPAN("") });
}

void login_end(struct login *login, const char *reason)
{
    login_say(login, (struct login_frame){ LOGIN_BYE, .text = span_of(reason) });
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
    login->has_news = true;
    roster_join(login->office->roster, &login->self);
}

void login_drop_session(struct login *login)
{
    roster_leave(login->office->roster, &login->self);
    login->self.session = login->last_delivered = 0;
    login->parcel_count = login->confirmed_count = 0;
    login->has_news = login->may_be_owed = login->store_is_failing = false;
    drop_upload(login, true);
}
