/*
 * The connection to a login port logs in again when it is lost, and shows and confirms the
 * deliveries that it reads. One thread at a time may use it.
 */
#ifndef RECADO_CLIENT_MESSAGE_LOGIN_SERVER_CONN_H
#define RECADO_CLIENT_MESSAGE_LOGIN_SERVER_CONN_H

#include <stdatomic.h>

#include "client/message/message_client.h"
#include "common/net/tcp_stream.h"
#include "common/tls/tls.h"
#include "protocol/message/login.h"

enum { TOKEN_SIZE = 33 };

#define ERROR_NO_REPLY "no reply from the server, which may still have acted: "

/* Set the first four members, which are borrowed, and tcp.fd to -1. Zero the rest. */
struct server_conn {
    const struct client_settings *settings;
    struct console *console;
    struct tls_client *tls;
    int cancel_fd; /* The thread that is using the connection may change it. */

    struct tcp_stream tcp;
    atomic_bool is_logged_in; /* It stays true while a lost connection is being restored. */
    char user[MESSAGE_FIELD_MAX + 1], token[TOKEN_SIZE];
    uint64_t serial;
    uint64_t last_shown, to_confirm; /* to_confirm is 0 if nothing needs confirming. */
    int64_t last_delivery;
    bool ignores_deliveries; /* New ones stay on the server. Close the connection afterwards. */
    bool loss_reported, certificate_rejected;
};

enum wait_result { WAIT_FRAME, WAIT_TIMEOUT, WAIT_CANCELLED, WAIT_LOST };

static inline bool server_conn_is_open(const struct server_conn *conn)
{
    return conn->tcp.fd >= 0;
}

/* Connects and resumes the login, if need be. If the login has ended, it warns and succeeds. */
int server_conn_open(struct server_conn *conn, struct error *err);

/* Repeats server_conn_open until it succeeds or the deadline passes. */
int server_conn_retry(struct server_conn *conn, int64_t deadline, struct error *err);

void server_conn_close(struct server_conn *conn);

/* Queues a frame, whose fields must be valid. If memory runs out, the connection is closed. */
void server_conn_send(struct server_conn *conn, struct login_frame frame);

/*
 * Waits for a frame other than a delivery, until nothing has moved for `quiet_ms` or the deadline
 * passes. The frame is borrowed until the next call. Without a frame, *err says what happened.
 */
enum wait_result server_conn_next(struct server_conn *conn, uint64_t quiet_ms, int64_t deadline,
                                  struct login_frame *frame, struct error *err);

/* Waits for a reply. Unless one comes, the connection is closed. */
enum wait_result server_conn_await(struct server_conn *conn, struct login_frame *reply,
                                   struct error *err);

/* Returns whether the server answers. If it does not, the connection is closed. */
bool server_conn_ping(struct server_conn *conn);

/*
 * Makes a request, and returns false if there is no reply. With `may_repeat`, it is sent again
 * after each lost connection. Any request is repeated while the server says that it is busy. For
 * USERS, the names are added to the listing.
 */
bool server_conn_request(struct server_conn *conn, struct login_frame request, bool may_repeat,
                         struct writer *listing, struct login_frame *reply, struct error *err);

/* Converts a reply to a result. Only the expected word counts as success. */
struct message_reply reply_result(const struct login_frame *reply, enum login_word expected,
                                  struct error *err);

#endif
