#include "server/message/user/user.h"

#include "common/crypto/crypto.h"
#include "common/log.h"

struct store_op user_op(const struct user *user, enum store_op_kind kind)
{
    return (struct store_op){ kind, stored_span(&user->name),
                              .by = { user->session, stored_span(&user->password),
                                      .device = user->device, stored_span(&user->token),
                                      .began_with_password = user->began_with_password } };
}

struct store_outcome user_check_password(struct user *user, struct span name, struct span password)
{
    static struct log_limit refusals;
    struct user checked = user_anonymous(user);
    struct store_outcome outcome =
        store_do(user->context->store,
                 (struct store_op){ STORE_GET_PASSWORD, name, .found = &checked.password });
    if (outcome.result != RESULT_OK)
        return outcome;
    if (checked.password.len == 0)
        return outcome_failed(REFUSED_UNAUTHORIZED,
                              "the user has no password, and belongs to the classic port");
    outcome = throttle_verify(user->context->throttle, user->from, name, password,
                              stored_span(&checked.password));
    stored_set(&checked.name, name);
    if (outcome.result == RESULT_OK)
        *user = checked;
    else
        log_limited(&refusals, "%s a password for %.*s from %s: %s",
                    outcome.cause == REFUSED_UNAVAILABLE ? "could not check" : "refused",
                    SPAN_ARGS(name), address_text(user->from).text, outcome.reason);
    return outcome;
}

/* A token is too long to guess, so it needs neither scrypt nor the throttle. */
struct store_outcome user_check_token(struct user *user, struct span token)
{
    static struct log_limit refusals;
    struct user checked = user_anonymous(user);
    struct hex_digest hash = crypto_sha256(token);
    if (hash.text[0] == '\0')
        return outcome_failed(REFUSED_UNAVAILABLE, "the server is out of memory");
    stored_set(&checked.token, span_of(hash.text));
    struct store_outcome outcome = store_do(
        user->context->store, (struct store_op){ STORE_FIND_TOKEN, .by.token = span_of(hash.text),
                                                 .found = &checked.name });
    checked.device = outcome.device;
    if (outcome.result == RESULT_OK)
        *user = checked;
    else if (outcome.cause == REFUSED_UNAUTHORIZED)
        log_limited(&refusals, "refused a token from %s", address_text(user->from).text);
    return outcome;
}

struct store_outcome user_register(const struct user *user, struct span name, struct span password)
{
    struct store *store = user->context->store;
    struct stored_field hash;
    if (user->context->refuses_registration)
        return outcome_failed(REFUSED_UNAUTHORIZED,
                              "registration is closed; ask the operator for a user");
    /* The name is checked first, so that no hash is computed for one that is in use. */
    if (store_do(store, (struct store_op){ STORE_GET_PASSWORD, name, .found = &hash }).result ==
        RESULT_OK)
        return (struct store_outcome){ RESULT_NAME_IN_USE, "the name is in use",
                                       .cause = REFUSED_CONFLICT };
    struct store_outcome outcome =
        throttle_register(user->context->throttle, user->from, password, &hash);
    if (outcome.result != RESULT_OK)
        return outcome;
    return store_do(store, (struct store_op){ STORE_REGISTER, name, .peer.address = user->from,
                                              .password = stored_span(&hash) });
}

struct store_outcome user_change_password(struct user *user, struct span name, struct span password,
                                          struct span new_password)
{
    struct user checked = user_anonymous(user);
    struct stored_field hash;
    struct store_outcome outcome = user_check_password(&checked, name, password);
    if (outcome.result == RESULT_OK)
        outcome = throttle_hash(user->context->throttle, user->from, new_password, &hash);
    if (outcome.result != RESULT_OK)
        return outcome;
    struct store_op op = user_op(&checked, STORE_SET_PASSWORD);
    op.password = stored_span(&hash);
    if (user_is(user, name)) {
        op.by.session = user->session;
        op.by.device = user->device;
    }
    outcome = store_do(user->context->store, op);
    if (outcome.result == RESULT_OK && user_is(user, name) && user->password.len > 0)
        user->password = hash;
    return outcome;
}
