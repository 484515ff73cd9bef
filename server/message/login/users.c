#include "server/message/login/users.h"

#include "common/log.h"
#include "server/message/stdout_report.h"

static const struct store_outcome success = { .result = RESULT_OK };

static struct store_outcome failure(enum refusal cause, const char *reason)
{
    return (struct store_outcome){ RESULT_FAILED, reason, .cause = cause };
}

static bool is_own_user(const struct login *login, struct span user)
{
    return login->self.session && span_equal(stored_span(&login->self.user), user);
}

static void answer(struct login *login, enum message_op op, struct span user,
                   struct store_outcome outcome)
{
    if (!outcome.is_in_doubt)
        report_operation(op, user, outcome.result == RESULT_OK);
    login_reply(login, outcome);
}

/* On success, *hash serves as the credentials of that user. */
static struct store_outcome authenticate(const struct login *login, const struct login_frame *frame,
                                         struct stored_field *hash)
{
    static struct log_limit refusals;
    struct store_outcome outcome = store_do(
        login->context->store, (struct store_op){ STORE_GET_PASSWORD, frame->user, .hash = hash });
    if (outcome.result != RESULT_OK)
        return outcome;
    if (hash->len == 0)
        return failure(REFUSED_UNAUTHORIZED,
                       "the user has no password, and belongs to the classic port");
    outcome = throttle_verify(login->context->throttle, login->peer.address, frame->user,
                              frame->password, stored_span(hash));
    if (outcome.result != RESULT_OK)
        log_limited(&refusals, "%s a password for %.*s from %s: %s",
                    outcome.cause == REFUSED_UNAVAILABLE ? "could not check" : "refused",
                    SPAN_ARGS(frame->user), address_text(login->peer.address).text, outcome.reason);
    return outcome;
}

static struct store_outcome register_user(const struct login *login,
                                          const struct login_frame *frame)
{
    struct store *store = login->context->store;
    struct stored_field hash;
    if (login->context->refuses_registration)
        return failure(REFUSED_UNAUTHORIZED, "registration is closed; ask the operator for a user");
    /* The name is checked first, so that no hash is computed for one that is in use. */
    if (store_do(store, (struct store_op){ STORE_GET_PASSWORD, frame->user, .hash = &hash })
            .result == RESULT_OK)
        return (struct store_outcome){ RESULT_NAME_IN_USE, "the name is in use",
                                       .cause = REFUSED_CONFLICT };
    struct store_outcome outcome =
        throttle_register(login->context->throttle, login->peer.address, frame->password, &hash);
    return outcome.result != RESULT_OK
               ? outcome
               : store_do(store,
                          (struct store_op){ STORE_REGISTER, frame->user, .peer = login->peer,
                                             .password = stored_span(&hash) });
}

void login_handle_register(struct login *login, const struct login_frame *frame)
{
    answer(login, OP_REGISTER, frame->user, register_user(login, frame));
}

static struct store_outcome log_in(struct login *login, enum store_op_kind kind,
                                   const struct login_frame *frame)
{
    struct stored_field hash = { 0 };
    if (login->self.session && !is_own_user(login, frame->user))
        return failure(REFUSED_CONFLICT, "this connection has another user");
    struct store_outcome outcome =
        kind == STORE_CONNECT ? authenticate(login, frame, &hash) : success;
    struct hex_digest token = crypto_sha256(frame->token);
    if (outcome.result != RESULT_OK || token.text[0] == '\0')
        return outcome.result != RESULT_OK
                   ? outcome
                   : failure(REFUSED_UNAVAILABLE, "the server is out of memory");
    outcome = store_do(login->context->store,
                       (struct store_op){ kind, frame->user, .by.password = stored_span(&hash),
                                          .token = span_of(token.text) });
    if (outcome.seq != 0) { /* A session that is in doubt must also be ended later. */
        login_drop_session(login);
        login_begin_session(login, frame->user, outcome.seq);
        login->first_new_serial = kind == STORE_RESUME ? UINT64_MAX : 0;
    }
    return outcome;
}

void login_handle_connect(struct login *login, const struct login_frame *frame)
{
    answer(login, OP_CONNECT, frame->user, log_in(login, STORE_CONNECT, frame));
}

void login_handle_resume(struct login *login, const struct login_frame *frame)
{
    login_reply(login, log_in(login, STORE_RESUME, frame));
}

void login_handle_disconnect_or_unregister(struct login *login, const struct login_frame *frame)
{
    bool unregisters = frame->word == LOGIN_UNREGISTER, is_own = is_own_user(login, frame->user);
    struct store_op op = { unregisters ? STORE_UNREGISTER : STORE_DISCONNECT, .user = frame->user };
    struct stored_field hash = { 0 };
    struct store_outcome outcome = success;
    if (is_own && frame->password.len == 0)
        op.by.session = login->self.session;
    else
        outcome = authenticate(login, frame, &hash);
    op.by.password = stored_span(&hash);
    if (outcome.result == RESULT_OK)
        outcome = store_do(login->context->store, op);
    if (outcome.result == RESULT_OK && is_own)
        login_drop_session(login);
    if (outcome.result == RESULT_OK) /* Another connection may have taken over meanwhile. */
        session_table_wake(login->context->sessions, frame->user);
    answer(login, unregisters ? OP_UNREGISTER : OP_DISCONNECT, frame->user, outcome);
}

void login_handle_password(struct login *login, const struct login_frame *frame)
{
    struct stored_field old_hash, new_hash;
    struct store_outcome outcome = authenticate(login, frame, &old_hash);
    if (outcome.result == RESULT_OK)
        outcome = throttle_hash(login->context->throttle, login->peer.address, frame->new_password,
                                &new_hash);
    if (outcome.result == RESULT_OK) {
        struct credentials by = { is_own_user(login, frame->user) ? login->self.session : 0,
                                  .password = stored_span(&old_hash) };
        outcome = store_do(login->context->store,
                           (struct store_op){ STORE_SET_PASSWORD, frame->user, by,
                                              .password = stored_span(&new_hash) });
        session_table_wake(login->context->sessions, frame->user);
    }
    login_reply(login, outcome);
}

struct user_list {
    struct user_observer observer;
    struct buffer frames;
    bool failed;
};

static void list_user(struct user_observer *observer, struct span user, struct endpoint listener)
{
    struct user_list *list = CONTAINER_OF(observer, struct user_list, observer);
    (void)listener;
    list->failed |=
        login_encode(&(struct login_frame){ LOGIN_USER, .user = user }, &list->frames) != NULL;
}

void login_handle_users(struct login *login, const struct login_frame *frame)
{
    (void)frame;
    struct user_list list = { .observer.on_user = list_user };
    struct store_op op = login_op(login, STORE_LIST_USERS);
    op.observer = &list.observer;
    struct store_outcome outcome = store_do(login->context->store, op);
    if (outcome.result == RESULT_OK &&
        (list.failed || !buffer_append(&login->stream.out, buffer_span(&list.frames))))
        outcome = failure(REFUSED_UNAVAILABLE, "the server is out of memory");
    outcome.id = (uint32_t)outcome.count;
    answer(login, OP_USERS, op.user, outcome);
    buffer_free(&list.frames);
}
