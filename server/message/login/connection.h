/* This is the state of one connection of the login port. Only its own thread may use it. */
#ifndef RECADO_SERVER_MESSAGE_LOGIN_CONNECTION_H
#define RECADO_SERVER_MESSAGE_LOGIN_CONNECTION_H

#include "common/crypto/crypto.h"
#include "common/net/tcp_stream.h"
#include "protocol/message/login.h"
#include "server/message/context.h"

struct upload {
    struct attachment attachment; /* Its key is 0 while nothing is being uploaded. */
    uint64_t received;
    struct sha256 hash;
};

struct login {
    const struct server_context *context;
    struct endpoint peer;
    struct tcp_stream stream;
    bool is_ending;            /* Reading has stopped, and it closes once its output has left. */
    struct session_entry self; /* Its session is 0 unless a user is logged in. */
    struct upload upload;

    /* These SENDs have been read and await a flush. They borrow from the input. */
    struct login_frame sends[LOGIN_WINDOW];
    size_t send_count;
    uint64_t first_new_serial; /* No serial from this one up can have been stored. */

    /* These entries are sent and not yet deleted. The confirmed ones come first. */
    struct queue_entry entries[2 * LOGIN_WINDOW];
    size_t entry_count, confirmed_count;
    uint64_t last_delivered;
    bool was_woken, may_have_more, store_is_failing;

    struct store_op ops[2 * LOGIN_WINDOW + 1];
};

void login_write(struct login *login, struct login_frame frame);

/* This writes OK, with any message id, or FAIL; or BYE if the outcome is stale or in doubt. */
void login_reply(struct login *login, struct store_outcome outcome);

/*
 * Call this before answering a STORE_ENQUEUE. A failure of the store says nothing about an earlier
 * try with that serial, so this replaces it with that try's id, or puts it in doubt, if need be.
 */
void login_resolve_send(struct login *login, struct store_op *send);

void login_end(struct login *login, const char *reason);

/* This returns an operation for the connection's user, with its session as credentials. */
struct store_op login_op(const struct login *login, enum store_op_kind kind);

void login_begin_session(struct login *login, struct span user, uint64_t session);

/* This forgets the connection's session, if it has one. The store must know already. */
void login_drop_session(struct login *login);

/* This ends the upload, and gives its quota back unless it was sent. */
void login_drop_upload(struct login *login, bool was_sent);

#endif
