/*
 * The message server's two ports, on a store in memory. There are no workers, so nobody is called
 * back, and no TLS. A connection's thread is played by a nested call. The steps:
 *   c   a whole classic request, and C one from another address
 *   n   a login connection begins; the one before it, if any, waits until it has ended
 *   x   the login connection ends
 *   t   time passes, as in script.h, and the store is swept
 * The data of any other step, and of n, goes to the login connection.
 */
#include <errno.h>
#include <unistd.h>

#include "common/io.h"
#include "common/net/transport.h"
#include "protocol/message/login.h"
#include "protocol/message/user_list.h"
#include "server/message/acceptor.h"
#include "server/message/classic/request.h"
#include "server/message/login/port.h"
#include "tests/fuzz/login_transcript.h"
#include "tests/fuzz/sandbox.h"
#include "tests/fuzz/target.h"

enum { MAX_LOGINS = 3, MAX_DOUBLINGS = 12, PATIENT_MS = 60000 };

struct login_peer {
    struct transport transport;
    struct span unsent;
    struct transcript transcript;
    bool has_ended;
};

static struct server_context context;
static struct login_throttle throttle;
static struct span script;
static struct login_peer *newest;
static size_t login_count;

static void wake(struct store_watcher *watcher, struct span user, bool is_listener)
{
    (void)watcher;
    if (!is_listener)
        session_table_wake(context.sessions, user);
}

static void wake_all_logins(struct store_watcher *watcher)
{
    (void)watcher;
    session_table_wake_all(context.sessions);
}

struct transport *__wrap_tls_accept(struct tls_server *server, int fd)
{
    (void)server, (void)fd;
    return &newest->transport;
}

int __wrap_tls_shake_hands(struct transport *transport, int64_t deadline, int cancel_fd,
                           struct error *err)
{
    (void)transport, (void)deadline, (void)cancel_fd, (void)err;
    return 0;
}

/* Runs a handler on a connection that has brought these bytes. Returns what came back. */
static struct span serve(connection_handler *handler, const char *host, struct span bytes)
{
    int ends[2];
    struct endpoint from = { .port = 1 };
    address_parse(host, &from.address);
    REQUIRE(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0, "no socketpair");
    send(ends[1], bytes.data, bytes.len, 0);
    shutdown(ends[1], SHUT_WR);
    handler(&context, &(struct client_conn){ ends[0], from, CLIENT_WAITING });
    char room[4 * MESSAGE_WIRE_MAX];
    ssize_t got = recv(ends[1], room, sizeof room, 0);
    close(ends[0]);
    close(ends[1]);
    return borrow_copy((struct span){ room, (size_t)MAX(got, 0) });
}

static void make_request(const char *host, struct span bytes)
{
    struct span heard = serve(classic_serve, host, bytes);
    struct message_request request;
    struct message_reply reply;
    struct listed_user user;
    const char *fault;
    if (bytes.len == 0)
        return;
    bool is_good = message_decode_request(bytes, true, &request, &fault) == MESSAGE_READY;
    REQUIRE(message_decode_reply(heard, false, request.op, &reply) == MESSAGE_READY &&
                (is_good || reply.result == RESULT_FAILED),
            "a request gets the wrong reply");
    span_take(&heard, reply.len);
    for (uint32_t i = 0; request.op == OP_USERS && i < reply.id; i++)
        REQUIRE(take_listed_user(&heard, false, &user) == MESSAGE_READY, "a user is missing");
    REQUIRE(heard.len == 0, "bytes follow a reply");
}

static void log_in(struct span first_bytes);

/* False if the step is for the login connection. */
static bool act(struct step step)
{
    if (step.kind == 'c' || step.kind == 'C') {
        make_request(step.kind == 'c' ? "192.0.2.1" : "2001:db8::1", step.data);
    } else if (step.kind == 'n' && login_count < MAX_LOGINS) {
        log_in(step.data);
    } else if (step.kind == 't') {
        sandbox_advance_clock((int64_t)1000 << MIN(step.data.len, MAX_DOUBLINGS));
        store_do(context.store, (struct store_op){ .kind = STORE_SWEEP });
    } else {
        return false;
    }
    return true;
}

static ssize_t give_input(struct transport *transport, char *room, size_t size)
{
    struct login_peer *peer = CONTAINER_OF(transport, struct login_peer, transport);
    struct step step;
    if (peer->unsent.len > 0) {
        size_t len = prng_piece_len(&fuzz_prng, MIN(size, peer->unsent.len));
        memcpy(room, span_take(&peer->unsent, len).data, len);
        transcript_add_input(&peer->transcript, (struct span){ room, len });
        return (ssize_t)len;
    }
    if (peer->has_ended || (peer->has_ended = !take_step(&script, &step) || step.kind == 'x'))
        return 0;
    if (!act(step))
        peer->unsent = step.data;
    errno = EAGAIN;
    return -1;
}

static ssize_t take_output(struct transport *transport, struct span bytes)
{
    transcript_add_output(&CONTAINER_OF(transport, struct login_peer, transport)->transcript,
                          bytes);
    return (ssize_t)bytes.len;
}

static void do_nothing(struct transport *transport)
{
    (void)transport;
}

static void log_in(struct span first_bytes)
{
    struct login_peer peer = { { give_input, take_output, do_nothing, do_nothing, false },
                               first_bytes,
                               .transcript = transcript_begin() };
    newest = &peer;
    login_count++;
    serve(login_serve, "192.0.2.1", SPAN("never read, so that the socket is always ready"));
    login_count--;
    newest = NULL;
    transcript_end(&peer.transcript);
}

static void play(struct span input)
{
    static const struct store_limits limits = { .max_users = 5,
                                                .max_pending = 4,
                                                .max_acks = 2,
                                                .quota = 4 * LOGIN_CHUNK,
                                                .total_quota = 6 * LOGIN_CHUNK,
                                                .file_lifetime_ms = PATIENT_MS / 2,
                                                .message_quota = 4 * LOGIN_CHUNK,
                                                .max_text = LOGIN_CHUNK,
                                                .max_members = 3,
                                                .history_ms = PATIENT_MS };
    static struct store_watcher watcher = { wake, wake_all_logins };
    static struct reply_gate gate;
    static struct session_table sessions;
    struct error err;
    context = (struct server_context){ .store = store_open("memory", limits, &err),
                                       .gate = &gate,
                                       .sessions = &sessions,
                                       .throttle = &throttle,
                                       .request_timeout_ms = PATIENT_MS,
                                       .idle_timeout_ms = PATIENT_MS,
                                       .stop_fd = NO_CANCEL };
    REQUIRE(context.store && session_table_init(&sessions), "cannot start");
    store_watch(context.store, &watcher);
    reply_gate_init(&gate);
    throttle_init(&throttle, (struct throttle_settings){ .max_attempts = 2, .cost = 1 }, NO_CANCEL);
    transcripts_reset();
    script = input;
    for (struct step step; take_step(&script, &step);)
        if (!act(step))
            log_in(step.data);
    throttle_destroy(&throttle);
    reply_gate_destroy(&gate);
    session_table_free(&sessions);
    store_close(context.store);
}

/* They differ in their cases, so that each search keeps to its own ground. */

FUZZ_TARGET(message_classic)
{
    play(input);
}

FUZZ_TARGET(message_login)
{
    play(input);
}

FUZZ_TARGET(message_team)
{
    play(input);
}
