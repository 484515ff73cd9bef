#include "client/message/login/server_conn.h"

#include <errno.h>

#include "client/message/display.h"
#include "common/clock.h"
#include "common/io.h"

enum { FIRST_PAUSE_MS = 10, LONGEST_PAUSE_MS = 500, TRIES_BEFORE_LOGIN = 3 };

/* A busy server is asked again, after a pause, for this many times --timeout. */
enum { BUSY_PAUSE_MS = 500, BUSY_TIMEOUTS = 6 };

void server_conn_close(struct server_conn *conn)
{
    tcp_stream_close(&conn->tcp);
    conn->to_confirm = 0;
}

static enum wait_result connection_lost(struct server_conn *conn, const struct error *cause)
{
    if (conn->is_logged_in && !conn->loss_reported)
        console_warn(conn->console, "%s; reconnecting", cause->text);
    conn->loss_reported |= conn->is_logged_in;
    server_conn_close(conn);
    return WAIT_LOST;
}

static void queue_frame(struct server_conn *conn, const struct login_frame *frame)
{
    if (server_conn_is_open(conn) && login_encode(frame, &conn->tcp.out))
        server_conn_close(conn);
}

static void confirm(struct server_conn *conn)
{
    if (conn->to_confirm)
        queue_frame(conn, &(struct login_frame){ LOGIN_CONFIRM, .number = conn->to_confirm });
    conn->to_confirm = 0;
}

void server_conn_send(struct server_conn *conn, struct login_frame frame)
{
    confirm(conn);
    queue_frame(conn, &frame);
}

static void handle_delivery(struct server_conn *conn, const struct login_frame *frame)
{
    struct message_callback delivery = { frame->word == LOGIN_ACK ? CALLBACK_ACK : CALLBACK_MESSAGE,
                                         (uint32_t)frame->id, frame->user, frame->text,
                                         frame->file };
    conn->last_delivery = clock_ms();
    if (frame->number > conn->last_shown) {
        conn->ignores_deliveries =
            conn->ignores_deliveries || !show_delivery(conn->console, &delivery);
        if (conn->ignores_deliveries)
            return;
        conn->last_shown = frame->number;
    }
    conn->to_confirm = frame->number;
}

/* The result is WAIT_TIMEOUT if the input holds no whole frame. */
static enum wait_result decode_frames(struct server_conn *conn, struct login_frame *frame,
                                      struct error *err)
{
    for (;;) {
        struct span in = buffer_span(&conn->tcp.in);
        if (login_decode(&in, frame) == FRAME_NEED_MORE)
            return WAIT_TIMEOUT;
        buffer_consume(&conn->tcp.in, buffer_len(&conn->tcp.in) - in.len);
        if (frame->fault)
            error_set(err, "the server makes no sense: %s", frame->fault);
        else if (frame->word == LOGIN_BYE)
            error_set(err, "the server closed the connection: %.*s", SPAN_ARGS(frame->text));
        if (frame->fault || frame->word == LOGIN_BYE)
            return connection_lost(conn, err);
        if (frame->word != LOGIN_MESSAGE && frame->word != LOGIN_ACK)
            return WAIT_FRAME;
        handle_delivery(conn, frame);
    }
}

enum wait_result server_conn_next(struct server_conn *conn, uint64_t quiet_ms, int64_t deadline,
                                  struct login_frame *frame, struct error *err)
{
    for (;;) {
        enum wait_result found = decode_frames(conn, frame, err);
        if (found != WAIT_TIMEOUT)
            return found;
        confirm(conn);
        if (!server_conn_is_open(conn)) {
            error_set(err, "out of memory");
            return WAIT_LOST;
        }
        tcp_stream_push(&conn->tcp);
        conn->tcp.stop_fd = conn->cancel_fd;
        int64_t quiet_at = clock_after(quiet_ms);
        enum tcp_stream_event event =
            clock_ms() >= deadline ? TCP_STREAM_TIMEOUT
                                   : tcp_stream_wait(&conn->tcp, -1, MIN(deadline, quiet_at), err);
        if (event == TCP_STREAM_TIMEOUT || event == TCP_STREAM_STOPPED)
            return event == TCP_STREAM_TIMEOUT ? WAIT_TIMEOUT : WAIT_CANCELLED;
        if (event != TCP_STREAM_MOVED)
            return connection_lost(conn, err);
    }
}

static enum wait_result await_frame(struct server_conn *conn, struct login_frame *frame,
                                    struct error *err)
{
    enum wait_result event =
        server_conn_next(conn, conn->settings->timeout_ms, NO_DEADLINE, frame, err);
    if (event == WAIT_CANCELLED)
        server_conn_close(conn);
    return event == WAIT_TIMEOUT ? connection_lost(conn, err) : event;
}

enum wait_result server_conn_await(struct server_conn *conn, struct login_frame *reply,
                                   struct error *err)
{
    enum wait_result event;
    while ((event = await_frame(conn, reply, err)) == WAIT_FRAME && reply->word == LOGIN_PONG)
        continue;
    return event;
}

bool server_conn_ping(struct server_conn *conn)
{
    struct login_frame pong;
    struct error cause;
    server_conn_send(conn, (struct login_frame){ .word = LOGIN_PING });
    enum wait_result event =
        server_conn_next(conn, conn->settings->timeout_ms, NO_DEADLINE, &pong, &cause);
    return (event == WAIT_TIMEOUT ? connection_lost(conn, &cause) : event) == WAIT_FRAME;
}

/* The PONG follows any repeated deliveries, so they are confirmed before the next request. */
static int resume(struct server_conn *conn, struct error *err)
{
    struct login_frame reply;
    server_conn_send(conn, (struct login_frame){ LOGIN_RESUME, span_of(conn->user),
                                                 .token = span_of(conn->token) });
    server_conn_send(conn, (struct login_frame){ .word = LOGIN_PING });
    if (await_frame(conn, &reply, err) != WAIT_FRAME)
        return -1;
    enum message_result result = reply_result(&reply, LOGIN_OK, err).result;
    if (result == RESULT_FAILED) {
        server_conn_close(conn);
        return -1;
    }
    if (result != RESULT_OK) {
        conn->is_logged_in = false;
        if (!conn->ignores_deliveries)
            console_warn(conn->console, "%s is no longer connected here: %.*s", conn->user,
                         SPAN_ARGS(reply.text));
    }
    if (await_frame(conn, &reply, err) != WAIT_FRAME)
        return -1;
    if (conn->loss_reported && conn->is_logged_in)
        console_warn(conn->console, "reconnected");
    conn->loss_reported = false;
    return 0;
}

int server_conn_open(struct server_conn *conn, struct error *err)
{
    static struct log_limit rejections;
    if (server_conn_is_open(conn))
        return 0;
    struct server_address server = conn->settings->server;
    uint64_t timeout_ms = conn->settings->timeout_ms;
    if (tcp_stream_open(&conn->tcp, server.host, server.port, timeout_ms, conn->cancel_fd, err) < 0)
        return -1;
    conn->tcp.transport = tls_connect(conn->tls, conn->tcp.fd, server.host, clock_after(timeout_ms),
                                      conn->cancel_fd, err);
    if (conn->tcp.transport)
        return conn->is_logged_in ? resume(conn, err) : 0;
    conn->certificate_rejected = errno == EPERM;
    if (conn->certificate_rejected && conn->is_logged_in)
        console_warn_limited(conn->console, &rejections, "%s", err->text);
    server_conn_close(conn);
    return -1;
}

int server_conn_retry(struct server_conn *conn, int64_t deadline, struct error *err)
{
    uint64_t pause_ms = FIRST_PAUSE_MS;
    for (int tries = 1; server_conn_open(conn, err) < 0; tries++) {
        if ((!conn->is_logged_in && (tries == TRIES_BEFORE_LOGIN || conn->certificate_rejected)) ||
            clock_ms() >= deadline || !io_pause(pause_ms, conn->cancel_fd))
            return -1;
        pause_ms = MIN(2 * pause_ms, LONGEST_PAUSE_MS);
    }
    return 0;
}

static enum wait_result await_listing(struct server_conn *conn, struct writer *listing,
                                      struct login_frame *reply, struct error *err)
{
    enum wait_result event;
    while ((event = server_conn_await(conn, reply, err)) == WAIT_FRAME && listing &&
           reply->word == LOGIN_USER) {
        if (!put_listed_name(listing, conn->console, reply->user)) {
            error_set(err, "the list is too long");
            server_conn_close(conn);
            return WAIT_CANCELLED;
        }
    }
    return event;
}

static bool try_request(struct server_conn *conn, struct login_frame request, bool may_repeat,
                        struct writer *listing, struct login_frame *reply, struct error *err)
{
    int64_t deadline = clock_after(conn->settings->timeout_ms);
    struct error cause;
    enum wait_result event = WAIT_LOST;
    bool was_sent = false, was_logged_in = conn->is_logged_in;
    while (event == WAIT_LOST && (!was_sent || (may_repeat && clock_ms() < deadline)) &&
           server_conn_retry(conn, deadline, &cause) == 0) {
        if (may_repeat && was_logged_in && !conn->is_logged_in) {
            error_set(&cause, "the login has ended");
            break;
        }
        server_conn_send(conn, request);
        was_sent = true;
        event = await_listing(conn, listing ? writer_reset(listing) : NULL, reply, &cause);
    }
    /* This refusal can come before the BYE that says the same. */
    if (event == WAIT_FRAME && reply->word == LOGIN_FAIL && reply->result == RESULT_NOT_CONNECTED &&
        request.word != LOGIN_DISCONNECT && conn->is_logged_in) {
        conn->is_logged_in = false;
        server_conn_close(conn);
    }
    if (event != WAIT_FRAME)
        error_set(err, "%s%s", was_sent ? ERROR_NO_REPLY : "", cause.text);
    return event == WAIT_FRAME;
}

bool server_conn_request(struct server_conn *conn, struct login_frame request, bool may_repeat,
                         struct writer *listing, struct login_frame *reply, struct error *err)
{
    int64_t deadline = clock_after(BUSY_TIMEOUTS * conn->settings->timeout_ms);
    while (try_request(conn, request, may_repeat, listing, reply, err)) {
        if (reply->word != LOGIN_FAIL || !span_equal(reply->text, SPAN(LOGIN_BUSY)) ||
            clock_ms() >= deadline || !io_pause(BUSY_PAUSE_MS, conn->cancel_fd))
            return true;
        if (!conn->is_logged_in) /* The server gives such a connection only so long. */
            server_conn_close(conn);
    }
    return false;
}

struct message_reply reply_result(const struct login_frame *reply, enum login_word expected,
                                  struct error *err)
{
    uint64_t value = 0;
    if (reply->word == expected) {
        span_to_number(reply->text, UINT32_MAX, &value);
        return (struct message_reply){ RESULT_OK, .id = (uint32_t)value };
    }
    if (reply->word != LOGIN_FAIL)
        return fail_with(err, "the server's reply makes no sense");
    if (reply->result == RESULT_FAILED)
        error_set(err, "the server refused: %.*s", SPAN_ARGS(reply->text));
    return REPLY_OF(reply->result);
}
