/* This is the state of one connection of the login port. Only its own thread may use it. */
#ifndef RECADO_SERVER_MESSAGE_LOGIN_CONNECTION_H
#define RECADO_SERVER_MESSAGE_LOGIN_CONNECTION_H

#include "common/net/tcp_stream.h"
#include "server/message/user/device_session.h"
#include "server/message/user/outbox.h"
#include "server/message/user/upload.h"

struct login {
    const struct server_context *context;
    struct tcp_stream stream;
    bool is_ending;    /* Reading has stopped, and it closes once its output has left. */
    bool is_version_1; /* The session began with CONNECT or RESUME. */
    struct user user;
    struct device_session session;
    struct outbox outbox; /* Its sends borrow from the input. */
    struct upload upload;

    /*
     * These frames are unconfirmed. In version 1 a long message has several, and may be half sent.
     */
    uint64_t unconfirmed[LOGIN_WINDOW];
    size_t unconfirmed_count, parts_sent;
};

/* Each request has a function of this type, which writes its reply. */
typedef void login_handler(struct login *login, const struct login_frame *frame);

void login_write(struct login *login, struct login_frame frame);

/* This writes OK with the value, or FAIL; or BYE if the outcome is stale or in doubt. */
void login_reply_with(struct login *login, struct store_outcome outcome, struct span value);
void login_reply_number(struct login *login, struct store_outcome outcome, uint64_t value);
void login_reply(struct login *login, struct store_outcome outcome);

void login_end(struct login *login, const char *reason);

/*
 * Call this when the connection's session has begun or ended, to forget what belonged to the last.
 */
void login_reset(struct login *login);

/* Returns the DELIVERY or RECORD frame of a message, which borrows from it. */
struct login_frame login_message_frame(enum login_word word, const struct stored_message *message);

#endif
