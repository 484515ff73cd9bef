#include "client/message/login/server_conn.h"

#include <errno.h>
#include <poll.h>

#include "common/clock.h"
#include "common/io.h"

enum { FIRST_PAUSE_MS = 10, LONGEST_PAUSE_MS = 500, TRIES_BEFORE_LOGIN = 3 };

/* A busy server is asked again, after a pause, for this many times --timeout. */
enum { BUSY_PAUSE_MS = 500, BUSY_TIMEOUTS = 6 };

/* The limit is above a full window of the longest deliveries. */
enum { KEEP_ALIVE_MS = 500, READ_AHEAD_MAX = 32 * 1024 * 1024 };

enum { ROWS_MAX = 256 * 1024 * 1024 };

int server_conn_init(struct server_conn *conn, const struct client_settings *settings,
                     struct server_hooks *hooks, int cancel_fd, struct error *err)
{
    static struct server_hooks no_hooks;
    *conn =
        (struct server_conn){ cancel_fd, .settings = settings, .hooks = hooks ? hooks : &no_hooks,
                              .tls = tls_client_new(settings->fingerprint, settings->ca_path, err),
                              .tcp.fd = -1 };
    return conn->tls ? 0 : -1;
}

void server_conn_free(struct server_conn *conn)
{
    server_conn_close(conn);
    tls_client_free(conn->tls);
    password_wipe(&conn->password);
    password_wipe(&conn->token);
}

void server_conn_close(struct server_conn *conn)
{
    tcp_stream_close(&conn->tcp);
    conn->to_confirm = 0;
}

static void warn(struct server_conn *conn, const char *text)
{
    if (conn->hooks->warn)
        conn->hooks->warn(conn->hooks, text);
}

static enum wait_result connection_lost(struct server_conn *conn, const struct error *cause)
{
    if (conn->state == STATE_IN_SESSION && !conn->loss_reported) {
        struct error warning;
        error_set(&warning, "%s; reconnecting", cause->text);
        warn(conn, warning.text);
        conn->loss_reported = true;
    }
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

static void handle_delivery(struct server_conn *conn, struct login_frame *frame)
{
    if (frame->word == LOGIN_MESSAGE) {
        frame->word = LOGIN_DELIVERY;
        frame->recipient = span_of(conn->user);
    }
    conn->delivery_count++;
    if (frame->number > conn->last_taken) {
        conn->ignores_deliveries = conn->ignores_deliveries || !conn->hooks->deliver ||
                                   !conn->hooks->deliver(conn->hooks, frame);
        if (conn->ignores_deliveries)
            return;
        conn->last_taken = frame->number;
    }
    conn->to_confirm = frame->number;
    if (conn->confirms_each) {
        confirm(conn);
        tcp_stream_push(&conn->tcp);
    }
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
        if (frame->word != LOGIN_DELIVERY && frame->word != LOGIN_MESSAGE &&
            frame->word != LOGIN_ACK)
            return WAIT_FRAME;
        handle_delivery(conn, frame);
    }
}

static enum wait_result next_frame(struct server_conn *conn, uint64_t quiet_ms, int64_t deadline,
                                   bool stops_at_refusal, struct login_frame *frame,
                                   struct error *err)
{
    for (;;) {
        bool was_taking = !conn->ignores_deliveries;
        enum wait_result found = decode_frames(conn, frame, err);
        if (found != WAIT_TIMEOUT)
            return found;
        if (was_taking && conn->ignores_deliveries && stops_at_refusal)
            return WAIT_TIMEOUT;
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

enum wait_result server_conn_next(struct server_conn *conn, uint64_t quiet_ms, int64_t deadline,
                                  struct login_frame *frame, struct error *err)
{
    return next_frame(conn, quiet_ms, deadline, true, frame, err);
}

static enum wait_result await_frame(struct server_conn *conn, struct login_frame *frame,
                                    struct error *err)
{
    enum wait_result event =
        next_frame(conn, conn->settings->timeout_ms, NO_DEADLINE, false, frame, err);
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

enum wait_result server_conn_ping(struct server_conn *conn, struct error *err)
{
    struct login_frame pong;
    server_conn_send(conn, (struct login_frame){ .word = LOGIN_PING });
    enum wait_result event =
        next_frame(conn, conn->settings->timeout_ms, NO_DEADLINE, false, &pong, err);
    return event == WAIT_TIMEOUT ? connection_lost(conn, err) : event;
}

void server_conn_keep_alive(struct server_conn *conn, int fd)
{
    struct tcp_stream *tcp = &conn->tcp;
    struct error ignored; /* The next call that needs the server finds any loss again. */
    enum tcp_stream_event event = TCP_STREAM_MOVED;
    tcp->stop_fd = conn->cancel_fd;
    for (int64_t ping_at = clock_after(KEEP_ALIVE_MS);
         server_conn_is_open(conn) && (event == TCP_STREAM_MOVED || event == TCP_STREAM_TIMEOUT);) {
        if (clock_ms() >= ping_at) {
            if (buffer_len(&tcp->out) == 0)
                server_conn_send(conn, (struct login_frame){ .word = LOGIN_PING });
            ping_at = clock_after(KEEP_ALIVE_MS);
            continue;
        }
        tcp->input_is_paused = buffer_len(&tcp->in) > READ_AHEAD_MAX;
        event = tcp_stream_wait(tcp, fd, ping_at, &ignored);
    }
    tcp->input_is_paused = false;
    io_wait(fd, POLLIN, NO_DEADLINE, conn->cancel_fd);
}

static bool is_busy(const struct login_frame *reply)
{
    return reply->word == LOGIN_FAIL && span_equal(reply->text, SPAN(LOGIN_BUSY));
}

/* Servers of both versions refuse in these words whatever their store could not do. */
static bool is_store_failing(const struct login_frame *reply)
{
    return reply->word == LOGIN_FAIL && span_equal(reply->text, SPAN(LOGIN_STORE_FAILING));
}

static void note_end(struct server_conn *conn, struct span reason)
{
    conn->state = STATE_ANONYMOUS;
    error_set(&conn->end_cause, "%.*s", SPAN_ARGS(reason));
}

/* A refused password is not tried again, since that would lock this address out. */
static int authenticate_again(struct server_conn *conn, struct error *err)
{
    struct login_frame reply;
    server_conn_send(conn, (struct login_frame){
                               LOGIN_AUTH, span_of(conn->token.text[0] ? "" : conn->user),
                               span_of(conn->password.text), .token = span_of(conn->token.text) });
    if (await_frame(conn, &reply, err) != WAIT_FRAME)
        return -1;
    if (reply_result(&reply, LOGIN_OK, err).result == RESULT_OK)
        return 0;
    if (!is_busy(&reply) && !is_store_failing(&reply)) {
        note_end(conn, reply.text);
        return 0;
    }
    server_conn_close(conn);
    return -1;
}

/* The PONG follows any repeated deliveries, so they are confirmed before the next request. */
static int resume(struct server_conn *conn, struct error *err)
{
    struct login_frame reply;
    server_conn_send(conn,
                     (struct login_frame){ conn->version == 1 ? LOGIN_RESUME : LOGIN_RELOGIN,
                                           span_of(conn->user), .token = span_of(conn->secret),
                                           .device = span_of(conn->device.text) });
    server_conn_send(conn, (struct login_frame){ .word = LOGIN_PING });
    if (await_frame(conn, &reply, err) != WAIT_FRAME)
        return -1;
    enum message_result result = reply_result(&reply, LOGIN_OK, err).result;
    if (result == RESULT_FAILED) {
        server_conn_close(conn);
        return -1;
    }
    if (result != RESULT_OK) {
        struct error warning;
        note_end(conn, reply.text);
        error_set(&warning, "%s is no longer connected here: %.*s", conn->user,
                  SPAN_ARGS(reply.text));
        if (!conn->ignores_deliveries)
            warn(conn, warning.text);
    }
    if (await_frame(conn, &reply, err) != WAIT_FRAME)
        return -1;
    if (conn->loss_reported && conn->state == STATE_IN_SESSION)
        warn(conn, "reconnected");
    conn->loss_reported = false;
    return 0;
}

/* A login keeps the version that it began with, since its serials belong to that version. */
static int restore_login(struct server_conn *conn, struct error *err)
{
    int version = tls_protocol_was_chosen(conn->tcp.transport) ? 2 : 1;
    if (conn->state == STATE_ANONYMOUS) {
        conn->version = version;
        return 0;
    }
    if (version >= conn->version)
        return (conn->state == STATE_IN_SESSION ? resume : authenticate_again)(conn, err);
    server_conn_close(conn);
    return error_set(err, "the server has been replaced by an older one");
}

int server_conn_open(struct server_conn *conn, struct error *err)
{
    if (server_conn_is_open(conn))
        return 0;
    struct server_address server = conn->settings->server;
    uint64_t timeout_ms = conn->settings->timeout_ms;
    bool was_rejected = conn->certificate_rejected;
    if (tcp_stream_open(&conn->tcp, server.host, server.port, timeout_ms, conn->cancel_fd, err) < 0)
        return -1;
    conn->tcp.transport = tls_connect(conn->tls, conn->tcp.fd, server.host, LOGIN_ALPN,
                                      clock_after(timeout_ms), conn->cancel_fd, err);
    conn->certificate_rejected = !conn->tcp.transport && errno == EPERM;
    if (conn->tcp.transport)
        return restore_login(conn, err);
    if (conn->certificate_rejected && conn->settings->trust_is_saved) {
        struct error cause = *err;
        error_set(err,
                  "%s. The saved login holds the old trust: if the certificate was renewed, run "
                  "client login --ca FILE",
                  cause.text);
    }
    if (conn->certificate_rejected && !was_rejected && conn->state == STATE_IN_SESSION)
        warn(conn, err->text);
    server_conn_close(conn);
    return -1;
}

static bool gives_up_early(const struct server_conn *conn, int tries)
{
    return conn->state == STATE_ANONYMOUS &&
           (conn->certificate_rejected || (tries == TRIES_BEFORE_LOGIN && !conn->waits_for_server));
}

int server_conn_retry(struct server_conn *conn, int64_t deadline, struct error *err)
{
    uint64_t pause_ms = FIRST_PAUSE_MS;
    for (int tries = 1; server_conn_open(conn, err) < 0; tries++) {
        if (gives_up_early(conn, tries) || clock_ms() >= deadline ||
            !io_pause(pause_ms, conn->cancel_fd))
            return -1;
        pause_ms = MIN(2 * pause_ms, LONGEST_PAUSE_MS);
    }
    return 0;
}

int server_conn_need_version_2(struct server_conn *conn, const char *feature, struct error *err)
{
    if (conn->version == 0 &&
        server_conn_retry(conn, clock_after(conn->settings->timeout_ms), err) < 0)
        return -1;
    return conn->version > 1
               ? 0
               : error_set(err, "the server is too old for %s; ask its operator to upgrade it",
                           feature);
}

static enum wait_result await_rows(struct server_conn *conn, struct rows *rows,
                                   struct login_frame *reply, struct error *err)
{
    enum wait_result event;
    if (rows)
        buffer_consume(&rows->frames, buffer_len(&rows->frames));
    while ((event = server_conn_await(conn, reply, err)) == WAIT_FRAME && rows &&
           (reply->word == LOGIN_USER || reply->word == LOGIN_ROW || reply->word == LOGIN_RECORD)) {
        if (login_encode(reply, &rows->frames) || buffer_len(&rows->frames) > ROWS_MAX) {
            error_set(err, "the list is too long");
            server_conn_close(conn);
            return WAIT_CANCELLED;
        }
    }
    return event;
}

static bool try_request(struct server_conn *conn, struct login_frame request, bool may_repeat,
                        struct rows *rows, struct login_frame *reply, struct error *err)
{
    int64_t deadline = clock_after(conn->settings->timeout_ms);
    struct error cause;
    enum wait_result event = WAIT_LOST;
    bool was_sent = false, was_anonymous = conn->state == STATE_ANONYMOUS;
    while (event == WAIT_LOST && (!was_sent || (may_repeat && clock_ms() < deadline)) &&
           server_conn_retry(conn, deadline, &cause) == 0) {
        if (may_repeat && !was_anonymous && conn->state == STATE_ANONYMOUS) {
            error_set(&cause, "the login has ended: %s", conn->end_cause.text);
            break;
        }
        server_conn_send(conn, request);
        was_sent = true;
        event = await_rows(conn, rows, reply, &cause);
    }
    /* This refusal can come before the BYE that says the same. */
    if (event == WAIT_FRAME && reply->word == LOGIN_FAIL && reply->result == RESULT_NOT_CONNECTED &&
        request.word != LOGIN_DISCONNECT && conn->state == STATE_IN_SESSION) {
        note_end(conn, reply->text);
        server_conn_close(conn);
        reply->text = span_of(conn->end_cause.text);
    }
    if (event != WAIT_FRAME)
        error_set(err, "%s%s", was_sent ? ERROR_NO_REPLY : "", cause.text);
    return event == WAIT_FRAME;
}

int check_frame(const struct login_frame *frame, struct error *err)
{
    struct buffer scratch = { 0 };
    const char *fault = login_encode(frame, &scratch);
    if (scratch.data) /* The frame may hold a password. */
        explicit_bzero(scratch.data, scratch.capacity);
    buffer_free(&scratch);
    return fault ? error_set(err, "%s", fault) : 0;
}

bool server_conn_request(struct server_conn *conn, struct login_frame request, bool may_repeat,
                         struct rows *rows, struct login_frame *reply, struct error *err)
{
    int64_t busy_deadline = clock_after(BUSY_TIMEOUTS * conn->settings->timeout_ms);
    int64_t store_deadline = clock_after(conn->settings->timeout_ms);
    if (check_frame(&request, err) < 0)
        return false;
    while (try_request(conn, request, may_repeat, rows, reply, err)) {
        bool waits_for_store = may_repeat && conn->waits_for_server && is_store_failing(reply);
        if (!(is_busy(reply) || waits_for_store) ||
            clock_ms() >= (waits_for_store ? store_deadline : busy_deadline) ||
            !io_pause(BUSY_PAUSE_MS, conn->cancel_fd))
            return true;
        if (conn->state == STATE_ANONYMOUS) /* The server gives such a connection only so long. */
            server_conn_close(conn);
    }
    return false;
}

struct message_reply server_conn_ask(struct server_conn *conn, struct login_frame request,
                                     bool may_repeat, struct rows *rows, struct error *err)
{
    struct login_frame reply;
    return server_conn_request(conn, request, may_repeat, rows, &reply, err)
               ? reply_result(&reply, LOGIN_OK, err)
               : FAILED_REPLY;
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
    error_set(err, ERROR_REFUSED "%.*s", SPAN_ARGS(reply->text));
    return REPLY_OF(reply->result);
}
