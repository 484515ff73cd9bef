#include "server/message/login/port.h"

#include <poll.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/io.h"
#include "common/log.h"
#include "server/message/login/connection.h"

/* No more requests are taken from a client that has this much unread. */
enum { OUTPUT_HIGH_WATER = 2 * LOGIN_CHUNK, STRANGERS_HIGH_WATER = 4096 };

enum { STORE_RETRY_MS = 200, LAST_WORDS_MS = 1000 };

static void take_ping(struct login *login, const struct login_frame *frame)
{
    (void)frame;
    login_say(login, (struct login_frame){ .word = LOGIN_PONG });
}

static const struct request {
    void (*take)(struct login *login, const struct login_frame *frame);
    bool needs_login;
    bool gathers; /* it waits for settle_messages, with others of its kind */
} requests[LOGIN_WORDS] = {
    [LOGIN_REGISTER] = { take_register, false, false },
    [LOGIN_UNREGISTER] = { take_leave, false, false },
    [LOGIN_CONNECT] = { take_connect, false, false },
    [LOGIN_RESUME] = { take_resume, false, false },
    [LOGIN_DISCONNECT] = { take_leave, false, false },
    [LOGIN_PASSWORD] = { take_password, false, false },
    [LOGIN_SEND] = { take_send, true, true },
    [LOGIN_USERS] = { take_users, true, false },
    [LOGIN_CONFIRM] = { take_confirm, false, true },
    [LOGIN_PING] = { take_ping, false, false },
    [LOGIN_UPLOAD] = { take_upload, true, false },
    [LOGIN_DATA] = { take_data, true, false },
    [LOGIN_SENDATTACH] = { take_sendattach, true, false },
    [LOGIN_FIND] = { take_find, true, false },
    [LOGIN_READ] = { take_read, true, false },
    [LOGIN_FETCHED] = { take_fetched, true, false },
};

static void give_up(struct login *login, const char *fault)
{
    static struct log_limit faults;
    log_limited(&faults, "refused a request from %s: %s", address_text(login->peer.address).text,
                fault);
    metrics_refuse(REFUSED_MALFORMED);
    settle_messages(login);
    login_end(login, fault);
}

static void take_request(struct login *login, const struct login_frame *frame)
{
    const struct request *request = &requests[frame->word];
    if (!request->take ||
        (frame->word == LOGIN_CONFIRM && frame->fault)) { /* no reply could say so */
        give_up(login, frame->fault ? frame->fault : "the operation is unknown");
        return;
    }
    if (!request->gathers || frame->fault)
        settle_messages(login);
    if (login->is_ending)
        return;
    if (frame->fault)
        login_reply(login, (struct store_outcome){ RESULT_FAILED, .reason = frame->fault });
    else if (request->needs_login && !login->self.session)
        login_reply(login, (struct store_outcome){ RESULT_NOT_CONNECTED,
                                                   "this connection is not logged in",
                                                   .cause = REFUSED_UNAUTHORIZED });
    else
        request->take(login, frame);
}

static bool is_congested(const struct login *login)
{
    return buffer_len(&login->link.out) >=
           (login->self.session ? OUTPUT_HIGH_WATER : STRANGERS_HIGH_WATER);
}

/* Returns whether it took any. A password takes long, so it is the last of its turn. */
static bool take_requests(struct login *login)
{
    struct span in = buffer_span(&login->link.in);
    struct login_frame frame = { 0 };
    enum frame_status status = FRAME_READY;
    while (!login->is_ending && !is_congested(login) && frame.password.len == 0 &&
           (status = login_decode(&in, &frame)) == FRAME_READY)
        take_request(login, &frame);
    if (status == FRAME_TOO_LONG)
        give_up(login, frame.fault);
    settle_messages(login);
    size_t taken = buffer_len(&login->link.in) - in.len;
    buffer_consume(&login->link.in, taken);
    login->link.input_is_paused = status != FRAME_NEED_MORE;
    return taken > 0;
}

static int64_t next_deadline(const struct login *login)
{
    return clock_after(login->self.session ? login->port->idle_ms
                                           : login->office->request_timeout_ms);
}

static void converse(struct login *login)
{
    struct error ignored;
    for (int64_t deadline = next_deadline(login); !login->is_ending;) {
        if (take_requests(login))
            deadline = next_deadline(login);
        tcp_stream_push(&login->link);
        if (login->is_ending)
            break;
        bool has_more = login->link.input_is_paused && !is_congested(login);
        int64_t until = has_more                  ? clock_ms()
                        : login->store_is_failing ? MIN(deadline, clock_after(STORE_RETRY_MS))
                                                  : deadline;
        enum tcp_stream_event event =
            tcp_stream_wait(&login->link, login->self.bell, until, &ignored);
        if (event == TCP_STREAM_OTHER) {
            roster_answer(login->office->roster, &login->self);
            login->has_news = true;
        } else if (event == TCP_STREAM_MOVED && login->self.session) {
            deadline = next_deadline(login);
        }
        bool is_silent = clock_ms() >= deadline;
        if (is_silent && login->self.session)
            metrics_add(METRIC_CONSUMERS_CUT, 1);
        login->is_ending |= event > TCP_STREAM_TIMEOUT || is_silent;
    }
}

static void send_last_words(struct login *login)
{
    struct error ignored;
    int64_t deadline = clock_after(LAST_WORDS_MS);
    login->link.input_is_paused = true;
    while (buffer_len(&login->link.out) > 0 &&
           tcp_stream_wait(&login->link, -1, deadline, &ignored) == TCP_STREAM_MOVED)
        continue;
    login->link.transport->finish(login->link.transport);
}

/* A user left connected could not connect again, so a failing store is waited for. */
static void hang_up(struct login *login)
{
    const struct office *office = login->office;
    settle_messages(login);
    enum message_result result = RESULT_OK;
    while (login->self.session &&
           (result = store_do(office->store, login_op(login, STORE_HANG_UP)).result) ==
               RESULT_FAILED &&
           io_pause(STORE_RETRY_MS, office->stop_fd))
        continue;
    login_drop_session(login);
    if (result == RESULT_NOT_CONNECTED) /* its bell may have rung for a later user of the name */
        delivery_wake(office->delivery, stored_span(&login->self.user));
}

static int shake_hands(struct login *login, struct error *err)
{
    const struct office *office = login->office;
    if (login->self.bell < 0 ||
        !(login->link.transport = tls_accept(login->port->tls, login->link.fd)))
        return error_sys(err, "cannot serve it");
    return tls_shake_hands(login->link.transport, clock_after(office->request_timeout_ms),
                           office->stop_fd, err);
}

static bool begins_to_speak(const struct office *office, int fd)
{
    char first;
    return io_wait(fd, POLLIN, clock_after(office->request_timeout_ms), office->stop_fd) == 0 &&
           recv(fd, &first, 1, MSG_PEEK) == 1;
}

void login_serve(struct connection_handler *handler, int fd, struct endpoint peer)
{
    static struct log_limit failures;
    const struct login_port *port = CONTAINER_OF(handler, struct login_port, handler);
    if (!begins_to_speak(port->office, fd)) { /* as a load balancer's check does not */
        shutdown(fd, SHUT_WR);
        return;
    }
    struct login *login = calloc(1, sizeof *login);
    struct error err;
    if (!login) {
        log_limited(&failures, "refused a connection from %s: out of memory",
                    address_text(peer.address).text);
        shutdown(fd, SHUT_WR);
        return;
    }
    login->port = port;
    login->office = port->office;
    login->peer = peer;
    login->link = (struct tcp_stream){ fd, .stop_fd = port->office->stop_fd };
    login->self.bell = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (shake_hands(login, &err) == 0) {
        converse(login);
        hang_up(login);
        send_last_words(login);
    } else {
        log_limited(&failures, "refused a connection from %s: %s", address_text(peer.address).text,
                    err.text);
    }
    shutdown(fd, SHUT_WR);
    if (login->self.bell >= 0)
        close(login->self.bell);
    login->link.fd = -1; /* it is the acceptor's */
    tcp_stream_close(&login->link);
    free(login);
}
