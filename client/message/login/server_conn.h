/*
 * The connection to a login port. It logs in again when it is lost, and shows and confirms the
 * deliveries that it meets. One thread at a time.
 */
#ifndef RECADO_CLIENT_MESSAGE_LOGIN_SERVER_CONN_H
#define RECADO_CLIENT_MESSAGE_LOGIN_SERVER_CONN_H

#include <stdatomic.h>

#include "client/message/message_client.h"
#include "common/net/tcp_stream.h"
#include "common/tls/tls.h"
#include "protocol/message/login.h"

enum { TOKEN_SIZE = 33 };

/* Set the first four members, which are borrowed, and tcp.fd to -1. Zero the rest. */
struct server_conn {
    const struct client_settings *settings;
    struct console *console;
    struct tls_client *tls;
    int cancel_fd; /* which whoever holds the link may change */

    struct tcp_stream tcp;
    atomic_bool is_logged_in; /* or meant to be, once the connection is back */
    char user[MESSAGE_FIELD_MAX + 1], token[TOKEN_SIZE];
    uint64_t serial;
    uint64_t last_shown, to_confirm; /* the second is 0 if there is nothing */
    int64_t last_delivery;
    bool
        ignores_deliveries; /* new deliveries are left on the server; the connection must then go */
    bool loss_reported, certificate_rejected;
};

enum wait_result { WAIT_FRAME, WAIT_TIMEOUT, WAIT_CANCELLED, WAIT_LOST };

static inline bool server_conn_is_open(const struct server_conn *conn)
{
    return conn->tcp.fd >= 0;
}

/* Connects and resumes, if it must. If the login has been ended, it says so and succeeds. */
int server_conn_open(struct server_conn *conn, struct error *err);

/* The same, again and again until the deadline. */
int server_conn_retry(struct server_conn *conn, int64_t deadline, struct error *err);

void server_conn_close(struct server_conn *conn);

/* Queues a frame, whose fields must be valid. Without memory, the connection is lost. */
void server_conn_send(struct server_conn *conn, struct login_frame frame);

/*
 * Waits for a frame that is no delivery, until nothing has moved for `quiet_ms` or the deadline has
 * passed. The frame is borrowed until the next call. After any other event *err says what happened.
 */
enum wait_result server_conn_next(struct server_conn *conn, uint64_t quiet_ms, int64_t deadline,
                                  struct login_frame *frame, struct error *err);

/* Waits for a reply. Unless one comes, the connection is closed. */
enum wait_result server_conn_await(struct server_conn *conn, struct login_frame *reply,
                                   struct error *err);

/* Whether the server is still there. If not, the connection is closed. */
bool server_conn_ping(struct server_conn *conn);

/*
 * Makes a request, again after each lost connection if it `may_repeat`. For USERS the names go to
 * the listing. False if there is no reply.
 */
bool server_conn_request(struct server_conn *conn, struct login_frame request, bool may_repeat,
                         struct writer *listing, struct login_frame *reply, struct error *err);

/* What a reply comes to, if it should have had that word. */
struct message_reply reply_result(const struct login_frame *reply, enum login_word expected,
                                  struct error *err);

#endif
