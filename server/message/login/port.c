#include "server/message/login/port.h"

#include <poll.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/io.h"
#include "common/log.h"
#include "server/message/login/accounts.h"
#include "server/message/login/attachments.h"
#include "server/message/login/messages.h"
#include "server/message/login/queries.h"

/* No more requests are taken from a client that has this much unread. */
enum { OUTPUT_HIGH_WATER = 2 * LOGIN_CHUNK, ANONYMOUS_HIGH_WATER = 4096 };

enum { STORE_RETRY_MS = 200, FINAL_FLUSH_MS = 1000 };

static void handle_ping(struct login *login, const struct login_frame *frame)
{
    (void)frame;
    login_write(login, (struct login_frame){ .word = LOGIN_PONG });
}

static const struct request {
    login_handler *handle;
    enum { ANYONE, AUTHENTICATED, VERSION_1_SESSION } needs;
    bool is_batched; /* The request waits for login_flush_messages, with others like it. */
} requests[LOGIN_WORDS] = {
    [LOGIN_REGISTER] = { login_handle_register, ANYONE, false },
    [LOGIN_UNREGISTER] = { login_handle_leaving, ANYONE, false },
    [LOGIN_CONNECT] = { login_handle_connect, ANYONE, false },
    [LOGIN_RESUME] = { login_handle_resume, ANYONE, false },
    [LOGIN_DISCONNECT] = { login_handle_leaving, ANYONE, false },
    [LOGIN_PASSWORD] = { login_handle_password, ANYONE, false },
    [LOGIN_SEND] = { login_handle_send, VERSION_1_SESSION, true },
    [LOGIN_USERS] = { login_handle_users, AUTHENTICATED, false },
    [LOGIN_CONFIRM] = { login_handle_confirm, ANYONE, true },
    [LOGIN_PING] = { handle_ping, ANYONE, false },
    [LOGIN_UPLOAD] = { login_handle_upload, VERSION_1_SESSION, false },
    [LOGIN_DATA] = { login_handle_data, AUTHENTICATED, false },
    [LOGIN_SENDATTACH] = { login_handle_send, VERSION_1_SESSION, false },
    [LOGIN_FIND] = { login_handle_find, AUTHENTICATED, false },
    [LOGIN_READ] = { login_handle_read, AUTHENTICATED, false },
    [LOGIN_FETCHED] = { login_handle_fetched, VERSION_1_SESSION, false },
    [LOGIN_AUTH] = { login_handle_auth, ANYONE, false },
    [LOGIN_LOGIN] = { login_handle_login, AUTHENTICATED, false },
    [LOGIN_RELOGIN] = { login_handle_resume, ANYONE, false },
    [LOGIN_LOGOUT] = { login_handle_leaving, AUTHENTICATED, false },
    [LOGIN_POST] = { login_handle_send, AUTHENTICATED, true },
    [LOGIN_ATTACH] = { login_handle_upload, AUTHENTICATED, false },
    [LOGIN_STAT] = { login_handle_find, AUTHENTICATED, false },
    [LOGIN_HISTORY] = { login_handle_history, AUTHENTICATED, false },
    [LOGIN_GROUP] = { login_handle_group, AUTHENTICATED, false },
    [LOGIN_LIST] = { login_handle_list, AUTHENTICATED, false },
    [LOGIN_TOKEN] = { login_handle_token, AUTHENTICATED, false },
    [LOGIN_REVOKE] = { login_handle_leaving, AUTHENTICATED, false },
};

static bool is_authenticated(const struct login *login)
{
    return login->user.name.len > 0;
}

static void reject_input(struct login *login, const char *fault)
{
    static struct log_limit faults;
    log_limited(&faults, "refused a request from %s: %s", address_text(login->user.from).text,
                fault);
    metrics_refuse(REFUSED_MALFORMED);
    login_flush_messages(login);
    login_end(login, fault);
}

static void handle_request(struct login *login, const struct login_frame *frame)
{
    const struct request *request = &requests[frame->word];
    if (!request->handle ||
        (frame->word == LOGIN_CONFIRM && frame->fault)) { /* CONFIRM has no reply to fail with. */
        reject_input(login, frame->fault ? frame->fault : "the operation is unknown");
        return;
    }
    bool is_allowed = request->needs == VERSION_1_SESSION
                          ? login->is_version_1
                          : request->needs == ANYONE || is_authenticated(login);
    if (!request->is_batched || frame->fault || !is_allowed)
        login_flush_messages(login);
    if (login->is_ending)
        return;
    if (frame->fault)
        login_reply(login, (struct store_outcome){ RESULT_FAILED, .reason = frame->fault });
    else if (!is_allowed)
        login_reply(login, (struct store_outcome){ RESULT_NOT_CONNECTED,
                                                   "this connection is not logged in",
                                                   .cause = REFUSED_UNAUTHORIZED });
    else
        request->handle(login, frame);
}

static bool is_congested(const struct login *login)
{
    return buffer_len(&login->stream.out) >=
           (is_authenticated(login) ? OUTPUT_HIGH_WATER : ANONYMOUS_HIGH_WATER);
}

/* This returns whether it handled any. It stops after a password, which takes long to check. */
static bool handle_requests(struct login *login)
{
    struct span in = buffer_span(&login->stream.in);
    struct login_frame frame = { 0 };
    enum frame_status status = FRAME_READY;
    while (!login->is_ending && !is_congested(login) && frame.password.len == 0 &&
           (status = login_decode(&in, &frame)) == FRAME_READY)
        handle_request(login, &frame);
    if (status == FRAME_TOO_LONG)
        reject_input(login, frame.fault);
    login_flush_messages(login);
    size_t taken = buffer_len(&login->stream.in) - in.len;
    buffer_consume(&login->stream.in, taken);
    login->stream.input_is_paused = status != FRAME_NEED_MORE;
    return taken > 0;
}

/* Activity renews a login's deadline. Without a login, only the end of one sets a new deadline. */
static int64_t next_deadline(const struct login *login, bool was_logged_in, int64_t deadline)
{
    if (is_authenticated(login))
        return clock_after(login->context->idle_timeout_ms);
    return was_logged_in ? clock_after(login->context->request_timeout_ms) : deadline;
}

static void serve_requests(struct login *login, struct client_conn *client)
{
    struct error ignored;
    for (int64_t deadline = clock_after(login->context->request_timeout_ms); !login->is_ending;) {
        bool was_logged_in = is_authenticated(login);
        if (handle_requests(login))
            deadline = next_deadline(login, was_logged_in, deadline);
        login->is_ending |=
            !client_conn_enter(client, is_authenticated(login) ? CLIENT_ACTIVE : CLIENT_WAITING);
        tcp_stream_push(&login->stream);
        if (login->is_ending)
            break;
        bool has_more = login->stream.input_is_paused && !is_congested(login);
        int64_t until = has_more ? clock_ms()
                        : login->session.store_is_failing
                            ? MIN(deadline, clock_after(STORE_RETRY_MS))
                            : deadline;
        enum tcp_stream_event event =
            tcp_stream_wait(&login->stream, login->session.entry.wakeup.fd, until, &ignored);
        if (event == TCP_STREAM_OTHER) {
            device_session_wake(&login->session, &login->user);
        } else if (event == TCP_STREAM_MOVED && is_authenticated(login)) {
            deadline = clock_after(login->context->idle_timeout_ms);
        }
        bool is_silent = clock_ms() >= deadline;
        if (is_silent && login->user.session)
            metrics_add(METRIC_CONSUMERS_CUT, 1);
        login->is_ending |= event > TCP_STREAM_TIMEOUT || is_silent;
    }
}

static void flush_and_finish(struct login *login)
{
    struct error ignored;
    int64_t deadline = clock_after(FINAL_FLUSH_MS);
    login->stream.input_is_paused = true;
    while (buffer_len(&login->stream.out) > 0 &&
           tcp_stream_wait(&login->stream, -1, deadline, &ignored) == TCP_STREAM_MOVED)
        continue;
    login->stream.transport->finish(login->stream.transport);
}

static int handshake(struct login *login, struct error *err)
{
    const struct server_context *context = login->context;
    if (wakeup_open(&login->session.entry.wakeup, err) < 0 ||
        !(login->stream.transport = tls_accept(context->tls, login->stream.fd)))
        return error_sys(err, "cannot serve it");
    return tls_shake_hands(login->stream.transport, clock_after(context->request_timeout_ms),
                           context->stop_fd, err);
}

static bool await_first_byte(const struct server_context *context, int fd)
{
    char first;
    return io_wait(fd, POLLIN, clock_after(context->request_timeout_ms), context->stop_fd) == 0 &&
           recv(fd, &first, 1, MSG_PEEK) == 1;
}

void login_serve(const struct server_context *context, struct client_conn *client)
{
    static struct log_limit failures;
    struct endpoint peer = client->peer;
    if (!await_first_byte(context, client->fd)) /* A load balancer's check sends nothing. */
        return;
    struct login *login = calloc(1, sizeof *login);
    struct error err;
    if (!login) {
        log_limited(&failures, "refused a connection from %s: out of memory",
                    address_text(peer.address).text);
        return;
    }
    login->context = context;
    login->user = (struct user){ context, .from = peer.address };
    login->stream = (struct tcp_stream){ client->fd, .stop_fd = context->stop_fd };
    if (handshake(login, &err) == 0) {
        serve_requests(login, client);
        login_flush_messages(login);
        login_reset(login);
        device_session_end(&login->session, &login->user);
        flush_and_finish(login);
    } else {
        log_limited(&failures, "refused a connection from %s: %s", address_text(peer.address).text,
                    err.text);
    }
    wakeup_close(&login->session.entry.wakeup);
    login->stream.fd = -1; /* The acceptor closes the socket. */
    tcp_stream_close(&login->stream);
    free(login);
}
