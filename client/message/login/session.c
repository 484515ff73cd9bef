#include "client/message/login/session.h"

#include <stdio.h>

#include "common/clock.h"
#include "common/io.h"

/* This is a third of the server's usual idle limit, and often enough for any NAT. */
enum { PING_MS = 20000 };

static struct span span_or_empty(const char *text)
{
    return span_of(text ? text : "");
}

static void wipe_credentials(struct server_conn *conn)
{
    password_wipe(&conn->password);
    password_wipe(&conn->token);
}

static void become_anonymous(struct server_conn *conn)
{
    conn->state = STATE_ANONYMOUS;
    conn->ignores_deliveries = false;
    wipe_credentials(conn);
    server_conn_close(conn);
}

static void set_user(struct server_conn *conn, struct span user)
{
    if (!span_equal(span_of(conn->user), user))
        conn->last_taken = 0;
    snprintf(conn->user, sizeof conn->user, "%.*s", SPAN_ARGS(user));
}

/* Learns the server's version, and makes the random values that a login needs. */
static int prepare(struct server_conn *conn, struct credentials credentials, struct error *err)
{
    if (!crypto_random_text(conn->secret, sizeof conn->secret) ||
        !crypto_random_text(conn->series, sizeof conn->series))
        return error_set(err, "cannot make a random secret");
    if (span_or_empty(credentials.token).len > MESSAGE_FIELD_MAX)
        return error_set(err, "the token is longer than 255 bytes");
    conn->serial = 0;
    conn->loss_reported = false;
    if (server_conn_retry(conn, clock_after(conn->settings->timeout_ms), err) < 0)
        return -1;
    return credentials.token ? server_conn_need_version_2(conn, "tokens", err) : 0;
}

static struct message_reply connect_v1(struct server_conn *conn, struct credentials credentials,
                                       struct error *err)
{
    struct login_frame request = { LOGIN_CONNECT, span_or_empty(credentials.user),
                                   span_or_empty(credentials.password),
                                   .token = span_of(conn->secret) };
    struct message_reply reply = server_conn_ask(conn, request, true, NULL, err);
    if (reply.result == RESULT_OK) {
        set_user(conn, request.user);
        conn->device = (struct device_name){ LOGIN_V1_DEVICE };
        conn->version = 1; /* The server may have been upgraded while the request was repeated. */
        conn->state = STATE_IN_SESSION;
    }
    return reply;
}

static struct message_reply authenticate(struct server_conn *conn, struct credentials credentials,
                                         struct error *err)
{
    if (credentials.token)
        credentials = (struct credentials){ .token = credentials.token };
    struct login_frame answer, request = { LOGIN_AUTH, span_or_empty(credentials.user),
                                           span_or_empty(credentials.password),
                                           .token = span_or_empty(credentials.token) };
    if (!server_conn_request(conn, request, true, NULL, &answer, err))
        return FAILED_REPLY;
    enum message_result result = reply_result(&answer, LOGIN_OK, err).result;
    if (result == RESULT_OK) {
        set_user(conn, answer.text);
        snprintf(conn->password.text, sizeof conn->password, "%.*s", SPAN_ARGS(request.password));
        snprintf(conn->token.text, sizeof conn->token, "%.*s", SPAN_ARGS(request.token));
        conn->state = STATE_AUTHENTICATED;
    }
    return REPLY_OF(result);
}

struct message_reply session_authenticate(struct server_conn *conn, struct credentials credentials,
                                          struct error *err)
{
    if (prepare(conn, credentials, err) < 0)
        return FAILED_REPLY;
    if (conn->version > 1)
        return authenticate(conn, credentials, err);
    struct message_reply reply = connect_v1(conn, credentials, err);
    conn->ignores_deliveries = reply.result == RESULT_OK;
    if (reply.result == RESULT_ALREADY_CONNECTED)
        error_set(err, "%s is connected elsewhere, and this server is too old to allow both",
                  credentials.user);
    return reply;
}

struct message_reply session_begin(struct server_conn *conn, struct credentials credentials,
                                   struct error *err)
{
    if (prepare(conn, credentials, err) < 0)
        return FAILED_REPLY;
    if (conn->version == 1)
        return connect_v1(conn, credentials, err);
    struct message_reply reply = authenticate(conn, credentials, err);
    if (reply.result != RESULT_OK)
        return reply;
    struct device_name device = settings_device(conn->settings);
    struct login_frame answer,
        request = { LOGIN_LOGIN, .token = span_of(conn->secret), .device = span_of(device.text) };
    reply = server_conn_request(conn, request, true, NULL, &answer, err)
                ? reply_result(&answer, LOGIN_OK, err)
                : FAILED_REPLY;
    if (reply.result != RESULT_OK) {
        become_anonymous(conn);
        return reply;
    }
    snprintf(conn->device.text, sizeof conn->device.text, "%.*s", SPAN_ARGS(answer.text));
    conn->state = STATE_IN_SESSION;
    wipe_credentials(conn);
    return reply;
}

/* Returns RECEIVE_DRAINED if the connection is open and may go on receiving. */
static enum receive_result restore(struct server_conn *conn, int64_t deadline, struct error *err)
{
    int rc = conn->state == STATE_IN_SESSION && !conn->ignores_deliveries
                 ? server_conn_retry(conn, deadline, err)
                 : 0;
    if (conn->ignores_deliveries)
        return RECEIVE_REFUSED;
    if (!io_pause(0, conn->cancel_fd))
        return RECEIVE_CANCELLED;
    if (conn->state != STATE_IN_SESSION)
        rc = error_set(err, "the login has ended: %s", conn->end_cause.text);
    return rc < 0 ? RECEIVE_FAILED : RECEIVE_DRAINED;
}

enum receive_result session_receive(struct server_conn *conn, struct error *err)
{
    uint64_t interval_ms = MIN(conn->settings->timeout_ms, PING_MS);
    enum receive_result result;
    while ((result = restore(conn, NO_DEADLINE, err)) == RECEIVE_DRAINED) {
        struct login_frame frame;
        if (server_conn_next(conn, interval_ms, NO_DEADLINE, &frame, err) == WAIT_TIMEOUT &&
            !conn->ignores_deliveries)
            server_conn_ping(conn, err);
    }
    return result;
}

enum receive_result session_drain(struct server_conn *conn, struct error *err)
{
    int64_t deadline = clock_after(conn->settings->timeout_ms);
    enum receive_result result;
    while ((result = restore(conn, deadline, err)) == RECEIVE_DRAINED) {
        struct login_frame frame;
        uint64_t count_before = conn->delivery_count;
        enum wait_result event = server_conn_ping(conn, err);
        if (event == WAIT_FRAME && conn->delivery_count == count_before)
            event = server_conn_next(conn, conn->settings->linger_ms, NO_DEADLINE, &frame, err);
        /* A server that is slow to read its store is quiet too, but answers only afterwards. */
        bool is_quiet = event == WAIT_TIMEOUT && conn->delivery_count == count_before;
        if (is_quiet)
            event = server_conn_ping(conn, err);
        if (conn->delivery_count != count_before)
            deadline = clock_after(conn->settings->timeout_ms);
        else if (is_quiet && event == WAIT_FRAME)
            break;
        else if (event == WAIT_LOST && clock_ms() >= deadline)
            return RECEIVE_FAILED;
    }
    return result;
}

static struct message_reply leave(struct server_conn *conn, enum login_word word, struct error *err)
{
    /*
     * After a request to stop, one try is still made, so that what was taken does not come again.
     */
    int cancel_fd = conn->cancel_fd;
    bool is_stopping = !io_pause(0, cancel_fd), is_final = word != LOGIN_UNREGISTER;
    conn->cancel_fd = is_stopping ? NO_CANCEL : cancel_fd;
    conn->ignores_deliveries = true;
    struct message_reply reply = fail_with(err, "the login has ended");
    if ((!is_stopping || server_conn_open(conn, err) == 0) && conn->state == STATE_IN_SESSION)
        reply = server_conn_ask(conn, (struct login_frame){ word, .user = span_of(conn->user) },
                                !is_stopping, NULL, err);
    if (reply.result == RESULT_FAILED && conn->state != STATE_IN_SESSION && is_final)
        reply.result = RESULT_OK; /* The reply was lost, but the session is over. */
    if (reply.result != RESULT_FAILED || is_final)
        become_anonymous(conn);
    server_conn_close(conn);
    conn->ignores_deliveries = false;
    conn->cancel_fd = cancel_fd;
    return reply;
}

struct message_reply session_end(struct server_conn *conn, struct error *err)
{
    if (conn->state == STATE_IN_SESSION)
        return leave(conn, conn->version == 1 ? LOGIN_DISCONNECT : LOGIN_LOGOUT, err);
    become_anonymous(conn);
    return REPLY_OF(RESULT_OK);
}

struct message_reply session_unregister(struct server_conn *conn, struct error *err)
{
    return leave(conn, LOGIN_UNREGISTER, err);
}

struct message_reply session_end_other(struct server_conn *conn, struct credentials credentials,
                                       struct error *err)
{
    if (prepare(conn, credentials, err) < 0)
        return FAILED_REPLY;
    struct device_name device = settings_device(conn->settings);
    struct login_frame request = { conn->version == 1 ? LOGIN_DISCONNECT : LOGIN_LOGOUT,
                                   span_or_empty(credentials.user),
                                   span_or_empty(credentials.password),
                                   .device = span_of(credentials.token ? "" : device.text) };
    struct message_reply reply =
        conn->version == 1 ? REPLY_OF(RESULT_OK) : authenticate(conn, credentials, err);
    if (reply.result == RESULT_OK)
        reply = server_conn_ask(conn, request, false, NULL, err);
    become_anonymous(conn);
    return reply;
}
