#include "server/message/login/accounts.h"

#include "server/message/stdout_report.h"
#include "server/message/user/token.h"

static const struct store_outcome has_other_user = { RESULT_FAILED,
                                                     "this connection has another user",
                                                     .cause = REFUSED_CONFLICT };

static const struct store_outcome has_session = { RESULT_FAILED,
                                                  "this connection has a session; LOGOUT first",
                                                  .cause = REFUSED_CONFLICT };

static void report(enum message_op op, struct span user, struct store_outcome outcome)
{
    if (!outcome.is_in_doubt)
        report_operation(op, user, outcome.result == RESULT_OK);
}

void login_handle_register(struct login *login, const struct login_frame *frame)
{
    struct store_outcome outcome = user_register(&login->user, frame->user, frame->password);
    report(OP_REGISTER, frame->user, outcome);
    login_reply(login, outcome);
}

void login_handle_password(struct login *login, const struct login_frame *frame)
{
    login_reply(login, user_change_password(&login->user, frame->user, frame->password,
                                            frame->new_password));
}

void login_handle_auth(struct login *login, const struct login_frame *frame)
{
    struct store_outcome outcome;
    if (login->user.session)
        outcome = has_session;
    else if (frame->token.len > 0)
        outcome = user_check_token(&login->user, frame->token);
    else if (frame->user.len > 0 && frame->password.len > 0)
        outcome = user_check_password(&login->user, frame->user, frame->password);
    else
        outcome = outcome_failed(REFUSED_MALFORMED, "AUTH needs a token, or a user and a password");
    if (outcome.result == RESULT_OK)
        login_reset(login);
    else if (frame->token.len == 0 && frame->user.len > 0) /* No LOGIN follows to report this. */
        report(OP_CONNECT, frame->user, outcome);
    login_reply_with(login, outcome, stored_span(&login->user.name));
}

static void answer_beginning(struct login *login, enum login_word word,
                             struct store_outcome outcome)
{
    bool is_version_1 = word == LOGIN_CONNECT || word == LOGIN_RESUME;
    if (outcome.seq != 0) {
        login_reset(login);
        login->is_version_1 = is_version_1;
        outbox_set_series(&login->outbox, SPAN(LOGIN_V1_DEVICE), word == LOGIN_CONNECT);
    }
    login_reply_with(login, outcome, is_version_1 ? SPAN("") : stored_span(&login->session.device));
}

/* A session that a token began could otherwise move to a device that outlasts the token. */
void login_handle_login(struct login *login, const struct login_frame *frame)
{
    struct store_outcome outcome =
        login->user.session
            ? has_session
            : device_session_begin(&login->session, &login->user, frame->device, frame->token);
    report(OP_CONNECT, stored_span(&login->user.name), outcome);
    answer_beginning(login, frame->word, outcome);
}

static bool has_another_user(const struct login *login, struct span name)
{
    return login->user.session && !user_is(&login->user, name);
}

/* A CONNECT that fails must leave the connection as it was, so it works on a copy of the user. */
void login_handle_connect(struct login *login, const struct login_frame *frame)
{
    struct user user = user_anonymous(&login->user);
    struct store_outcome outcome = has_another_user(login, frame->user)
                                       ? has_other_user
                                       : user_check_password(&user, frame->user, frame->password);
    user.device = login->user.device;
    user.session = login->user.session;
    if (outcome.result == RESULT_OK)
        outcome = device_session_begin(&login->session, &user, SPAN(LOGIN_V1_DEVICE), frame->token);
    if (outcome.seq != 0)
        login->user = user;
    report(OP_CONNECT, frame->user, outcome);
    answer_beginning(login, frame->word, outcome);
}

void login_handle_resume(struct login *login, const struct login_frame *frame)
{
    struct span device = frame->word == LOGIN_RESUME ? SPAN(LOGIN_V1_DEVICE) : frame->device;
    answer_beginning(login, frame->word,
                     has_another_user(login, frame->user)
                         ? has_other_user
                         : device_session_resume(&login->session, &login->user, frame->user, device,
                                                 frame->token));
}

void login_handle_leaving(struct login *login, const struct login_frame *frame)
{
    enum login_word word = frame->word;
    struct user user = login->user;
    struct span name = word == LOGIN_LOGOUT ? stored_span(&user.name) : frame->user;
    bool is_own = user_is(&user, name);
    struct store_outcome outcome = { .result = RESULT_OK };
    if (word == LOGIN_REVOKE && !is_own)
        outcome = has_other_user;
    else if (!is_own || frame->password.len > 0)
        outcome = user_check_password(&user, name, frame->password);

    struct store_op op = user_op(&user, word == LOGIN_UNREGISTER ? STORE_UNREGISTER
                                        : word == LOGIN_REVOKE   ? STORE_REVOKE
                                                                 : STORE_DISCONNECT);
    op.device = frame->device;
    if (word == LOGIN_DISCONNECT)
        op.device = is_own && login->user.session ? stored_span(&login->session.device)
                                                  : SPAN(LOGIN_V1_DEVICE);
    if (outcome.result == RESULT_OK)
        outcome = store_do(login->context->store, op);
    if (word != LOGIN_REVOKE)
        report(word == LOGIN_UNREGISTER ? OP_UNREGISTER : OP_DISCONNECT, name, outcome);

    /* Ending a token's session from a connection that has none leaves that token good. */
    bool ends_own = word == LOGIN_UNREGISTER || (outcome.device == login->user.device &&
                                                 (word == LOGIN_REVOKE || login->user.session));
    if (outcome.result == RESULT_OK && is_own && ends_own) {
        login_reset(login);
        device_session_forget(&login->session, &login->user);
    }
    login_reply(login, outcome);
}

void login_handle_token(struct login *login, const struct login_frame *frame)
{
    struct store_op op = user_op(&login->user, STORE_ADD_TOKEN);
    struct token token = { "" };
    op.device = frame->device;
    struct store_outcome outcome =
        user_is(&login->user, frame->user)
            ? token_issue(login->context->store, op, frame->action, &token)
            : has_other_user;
    login_reply_with(login, outcome, span_of(token.text));
}
