/* One connection of the login port, as the files of this folder share it. Its own thread only. */
#ifndef RECADO_SERVER_MESSAGE_LOGIN_CONNECTION_H
#define RECADO_SERVER_MESSAGE_LOGIN_CONNECTION_H

#include "common/net/tcp_stream.h"
#include "protocol/message/login.h"
#include "server/message/login/port.h"

struct upload {
    struct attachment attachment; /* its key is 0 if there is none */
    uint64_t received;
    struct sha256 hash;
};

struct login {
    const struct login_port *port;
    const struct server_context *context;
    struct endpoint peer;
    struct tcp_stream stream;
    bool is_ending;            /* nothing more is read, and it closes once its output has left */
    struct session_entry self; /* its session is 0 unless it is logged in */
    struct upload upload;

    /* SENDs that are read and not yet run. They borrow from the input. */
    struct login_frame sends[LOGIN_WINDOW];
    size_t send_count;

    /* Deliveries that are not yet deleted, of which the first are confirmed; then room for more. */
    struct queue_entry entries[2 * LOGIN_WINDOW];
    size_t entry_count, confirmed_count;
    uint64_t last_delivered;
    bool was_woken, may_have_more, store_is_failing;

    struct store_op ops[2 * LOGIN_WINDOW + 1];
};

/* login.c */

void login_write(struct login *login, struct login_frame frame);

/* OK, with the id of a message if there is one, or FAIL; BYE if the session is over, or in doubt.
 */
void login_reply(struct login *login, struct store_outcome outcome);

void login_end(struct login *login, const char *reason);

/* An operation for its user, by the right of its session. */
struct store_op login_op(const struct login *login, enum store_op_kind kind);

void login_begin_session(struct login *login, struct span user, uint64_t session);

/* Forgets the session, if it has one. The store must know already. */
void login_drop_session(struct login *login);

/* messages.c */

void login_handle_send(struct login *login, const struct login_frame *frame);
void login_handle_confirm(struct login *login, const struct login_frame *frame);
void login_handle_sendattach(struct login *login, const struct login_frame *frame);

/* Runs the SENDs and confirmations that have gathered, and delivers what is due, with one sync. */
void login_flush_messages(struct login *login);

/* users.c */

void login_handle_register(struct login *login, const struct login_frame *frame);
void login_handle_connect(struct login *login, const struct login_frame *frame);
void login_handle_resume(struct login *login, const struct login_frame *frame);
void login_handle_disconnect_or_unregister(struct login *login, const struct login_frame *frame);
void login_handle_password(struct login *login, const struct login_frame *frame);
void login_handle_users(struct login *login, const struct login_frame *frame);

/* transfers.c */

void login_handle_upload(struct login *login, const struct login_frame *frame);
void login_handle_data(struct login *login, const struct login_frame *frame);
void login_handle_find(struct login *login, const struct login_frame *frame);
void login_handle_read(struct login *login, const struct login_frame *frame);
void login_handle_fetched(struct login *login, const struct login_frame *frame);

/* Ends the upload, and gives its quota back unless it was sent. */
void login_drop_upload(struct login *login, bool was_sent);

#endif
