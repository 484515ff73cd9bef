/*
 * A server_conn is the client's connection to a login port, in either version of recado-login(7).
 * It connects when it is first needed. Once session.h has authenticated it, it authenticates again
 * after each loss, and it hands each delivery once, in order, to a hook. It prints nothing. One
 * thread at a time may use it, and the hooks run on that thread.
 *
 * A program calls server_conn_init, then session_authenticate or session_begin, then what it needs
 * of session.h, requests.h and file_transfer.h, and at last session_end and server_conn_free. All
 * of those put the cause in *err whenever the result is not RESULT_OK.
 */
#ifndef RECADO_CLIENT_MESSAGE_LOGIN_SERVER_CONN_H
#define RECADO_CLIENT_MESSAGE_LOGIN_SERVER_CONN_H

#include <stdatomic.h>

#include "client/message/settings.h"
#include "common/net/tcp_stream.h"
#include "common/password_prompt.h"
#include "common/tls/tls.h"
#include "protocol/message/login.h"

enum { SECRET_SIZE = 33 };

#define ERROR_REFUSED "the server refused: "
#define ERROR_NO_REPLY "no reply from the server, which may still have acted: "

/* Any hook may be NULL. A hook must not use the connection, except by server_conn_keep_alive. */
struct server_hooks {
    /*
     * Takes a DELIVERY or an ACK, borrowed for the call. A MESSAGE of version 1 comes as a DELIVERY
     * to the user, with no time, details or key. If the hook returns false, neither that one nor
     * any later one is handed over or confirmed, and they stay on the server.
     */
    bool (*deliver)(struct server_hooks *hooks, const struct login_frame *delivery);

    /* Tells the user that the connection was lost or restored, or that the session has ended. */
    void (*warn)(struct server_hooks *hooks, const char *text);

    /* Reports how many of a transfer's bytes have moved. */
    void (*progress)(struct server_hooks *hooks, uint64_t done, uint64_t total);
};

enum login_state { STATE_ANONYMOUS, STATE_AUTHENTICATED, STATE_IN_SESSION };

struct server_conn {
    /* The user of the connection may change these three between calls. */
    int cancel_fd;
    bool waits_for_server; /* A first connection and a failing store get the whole --timeout. */
    bool confirms_each;    /* Each delivery is confirmed before the next is handed over. */

    /* The user may read these. */
    const struct client_settings *settings;
    _Atomic enum login_state state; /* It stays while a lost connection is being restored. */
    int version;                    /* It is 0 before the first handshake, and then 1 or 2. */
    char user[MESSAGE_FIELD_MAX + 1];
    struct device_name device; /* It is set when a session begins. */

    /* The rest belongs to this folder. */
    struct server_hooks *hooks;
    struct tls_client *tls;
    struct tcp_stream tcp;
    struct password password, token; /* A connection with no session authenticates with these. */
    char secret[SECRET_SIZE], series[SECRET_SIZE];
    uint64_t serial;
    uint64_t last_taken, to_confirm; /* to_confirm is 0 if nothing needs confirming. */
    uint64_t delivery_count;
    bool ignores_deliveries; /* New ones stay on the server. Close the connection afterwards. */
    bool loss_reported, certificate_rejected;
    struct error end_cause; /* It says why the server no longer accepts the credentials. */
};

/* Borrows the settings, and the hooks, which may be NULL. After a failure nothing needs freeing. */
int server_conn_init(struct server_conn *conn, const struct client_settings *settings,
                     struct server_hooks *hooks, int cancel_fd, struct error *err);
void server_conn_free(struct server_conn *conn);

/* Connects if need be, and fails unless the server has version 2, which `feature` needs. */
int server_conn_need_version_2(struct server_conn *conn, const char *feature, struct error *err);

/*
 * A `deliver` hook waits here until fd is readable or it is cancelled, while the server is pinged
 * and its frames are kept for later. The spans of the hook's delivery are invalid afterwards.
 */
void server_conn_keep_alive(struct server_conn *conn, int fd);

/* These are the frames that came before a reply. Zero it, and free it with buffer_free. */
struct rows {
    struct buffer frames;
};

/* Takes the next row from *rest, which starts as buffer_span(&rows.frames). */
static inline bool rows_next(struct span *rest, struct login_frame *row)
{
    return login_decode(rest, row) == FRAME_READY;
}

/*
 * Makes a request, and returns false if there is no reply. With `may_repeat`, it is sent again
 * after each lost connection, for --timeout. Any request is repeated while the server says that it
 * is busy. Unless `rows` is NULL, its content is replaced by the USER, ROW or RECORD frames, up to
 * 256 MiB. The reply is borrowed until the next call.
 */
bool server_conn_request(struct server_conn *conn, struct login_frame request, bool may_repeat,
                         struct rows *rows, struct login_frame *reply, struct error *err);

/*
 * Does the same for a request that is answered with OK. The id is its value, if that is a number.
 */
struct message_reply server_conn_ask(struct server_conn *conn, struct login_frame request,
                                     bool may_repeat, struct rows *rows, struct error *err);

/* Converts a reply to a result. Only the expected word counts as success. */
struct message_reply reply_result(const struct login_frame *reply, enum login_word expected,
                                  struct error *err);

/* The files of this folder build on the functions below. */

enum wait_result { WAIT_FRAME, WAIT_TIMEOUT, WAIT_CANCELLED, WAIT_LOST };

static inline bool server_conn_is_open(const struct server_conn *conn)
{
    return conn->tcp.fd >= 0;
}

/* Connects and authenticates, if need be. If the server refuses that, the state is anonymous. */
int server_conn_open(struct server_conn *conn, struct error *err);

/* Repeats server_conn_open until it succeeds or the deadline passes. */
int server_conn_retry(struct server_conn *conn, int64_t deadline, struct error *err);

/* Closes the socket, and keeps the state. */
void server_conn_close(struct server_conn *conn);

/* Fails unless the wire can carry the frame. */
int check_frame(const struct login_frame *frame, struct error *err);

/* Queues a frame, whose fields must be valid. If memory runs out, the connection is closed. */
void server_conn_send(struct server_conn *conn, struct login_frame frame);

/*
 * Waits for a frame other than a delivery, until nothing has moved for `quiet_ms`, the deadline
 * passes or the hook refuses one. The frame is borrowed until the next call. Without a frame, *err
 * says what happened.
 */
enum wait_result server_conn_next(struct server_conn *conn, uint64_t quiet_ms, int64_t deadline,
                                  struct login_frame *frame, struct error *err);

/* Waits for a reply. Unless one comes, the connection is closed. */
enum wait_result server_conn_await(struct server_conn *conn, struct login_frame *reply,
                                   struct error *err);

/* Waits for the server to answer a PING. If it stays silent, the connection is closed. */
enum wait_result server_conn_ping(struct server_conn *conn, struct error *err);

#endif
