/*
 * A user is whoever a connection has authenticated as. The files of this folder carry out what such
 * a user asks for, and know no socket and no wire. One thread at a time may use each user.
 */
#ifndef RECADO_SERVER_MESSAGE_USER_USER_H
#define RECADO_SERVER_MESSAGE_USER_USER_H

#include "server/message/context.h"

/* Set the first two members, and zero the rest. The name is empty until it has authenticated. */
struct user {
    const struct server_context *context;
    struct address from;
    struct stored_field name;
    struct stored_field password,
        token;                /* One of these hashes has authenticated it, or a session. */
    int64_t device;           /* This is the device of the token or of the session. */
    uint64_t session;         /* It is 0 unless the user is receiving. */
    bool began_with_password; /* This outlasts the password, which a session replaces. */
};

static inline struct store_outcome outcome_failed(enum refusal cause, const char *reason)
{
    return (struct store_outcome){ RESULT_FAILED, reason, .cause = cause };
}

static inline bool user_is(const struct user *user, struct span name)
{
    return user->name.len > 0 && span_equal(stored_span(&user->name), name);
}

/* Returns a user that has not authenticated, from the same client. */
static inline struct user user_anonymous(const struct user *user)
{
    return (struct user){ user->context, .from = user->from };
}

/* Returns an operation with the user's credentials, which borrows from the user. */
struct store_op user_op(const struct user *user, enum store_op_kind kind);

/* On success these authenticate the user. On failure they leave it as it was. */
struct store_outcome user_check_password(struct user *user, struct span name, struct span password);
struct store_outcome user_check_token(struct user *user, struct span token);

/* This needs no authentication, and gives none. */
struct store_outcome user_register(const struct user *user, struct span name, struct span password);

/* This checks the old password. If the name is the user's own, the user stays authenticated. */
struct store_outcome user_change_password(struct user *user, struct span name, struct span password,
                                          struct span new_password);

#endif
