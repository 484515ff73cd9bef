/* These tests reach, under a memory cap, the default limits that take too long for `make test`. */
#include <poll.h>
#include <signal.h>
#include <sqlite3.h>

#include "common/io.h"
#include "tests/support/chat_cluster.h"
#include "tests/support/login_peer.h"
#include "tests/support/web_handler.h"

enum { MIB = 1024 * 1024, BATCH = 50 };

static void message_users(void)
{
    child_stop(server_start(NULL));
    sqlite3 *db;
    ck_assert(
        sqlite3_open("recado.db", &db) == SQLITE_OK &&
        sqlite3_exec(db,
                     "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 999999)"
                     " INSERT INTO users (name, home) SELECT CAST(i AS BLOB), '127.0.0.1' FROM n",
                     NULL, NULL, NULL) == SQLITE_OK);
    sqlite3_close(db);
    struct child *server = server_start(NULL);
    assert_reply(server, "REGISTER|last|", "0");
    assert_reply(server, "REGISTER|beyond|", "2");
    child_await_error(server, "--max-users");
}

static void message_pending(void)
{
    enum { LIMIT = 100000 };
    struct child *server = login_server_start(ARGS("--quiet"));
    login_register(server, ARGS("bob"));
    struct login *ana = login_join(server, "ana");
    for (int first = 1; first <= LIMIT; first += BATCH) {
        for (int id = first; id < first + BATCH; id++)
            secure_write(ana->tls, wire_of(text_of("SEND|%d|bob|x|", id)));
        for (int id = first; id < first + BATCH; id++)
            ck_assert_str_eq(login_reply(ana), text_of("OK|%d|", id));
    }
    assert_answer(ana, text_of("SEND|%d|bob|x|", LIMIT + 1), FAILED);
    child_await_error(server, "--max-pending");
}

static void message_connections(void)
{
    enum { PER_ADDRESS = 1024, ADDRESSES = 4 };
    struct child *server = server_start(ARGS("--request-timeout", "600000"));
    for (int host = 1; host <= ADDRESSES; host++) {
        for (int i = 0; i < PER_ADDRESS; i++)
            peer_send_and_settle(peer_connect_from(text_of("127.0.1.%d", host), server->port),
                                 SPAN("R"));
        assert_turned_away(host < ADDRESSES ? text_of("127.0.1.%d", host) : "127.0.0.1",
                           server->port);
    }
    child_await_error(server, "--max-per-address");
    child_await_error(server, "--max-connections");
    child_kill(server);
}

static void longest_line(void)
{
    int fd = line_publisher(broker_start(1, ARGS("--quiet", "--max-line", "16777216"))->port);
    const char *text = repeated("x", 16 * MIB - strlen("PUB: t|"));
    line_ask(fd, text_of("PUB: t|%s\n", text), "ACK\n");
    line_ask(fd, text_of("PUB: t|%sx\n", text), "ERR");
}

/* Publishes to subscribers that never read until one is cut, and returns the MiB for each. */
static size_t flood(const char *limit, size_t subscribers)
{
    struct child *broker = broker_start(1, ARGS("--quiet", "--hold-time", "0"));
    for (size_t i = 0; i < subscribers; i++)
        line_subscriber(broker->port, "t");
    int publisher = line_publisher(broker->port);
    const char *line = text_of("PUB: t|%s\n", repeated("x", MIB - strlen("PUB: t|\n")));
    size_t sent = 0;
    for (; !strstr(child_errors(broker), limit); sent++) {
        ck_assert_uint_lt(sent, 64);
        line_ask(publisher, line, "ACK\n");
    }
    return sent;
}

static void pubsub_pending(void)
{
    ck_assert_uint_gt(flood("--max-pending", 1), 32);
}

static void pubsub_total(void)
{
    ck_assert_uint_gt(flood("--max-total", 64), 1024 / 64);
}

static void web_groups(void)
{
    web_start(1, ARGS("--quiet"));
    struct web_client client = web_open(PUBSUB, ALL_ROLES);
    for (int i = 0; i < 10000; i++)
        web_ask(client, "'type':'joinGroup','group':'%d'", i);
    web_refused(client, "Forbidden", "'type':'joinGroup','group':'beyond'");
}

/* A reliable client reads `count` messages and acknowledges none. One more must end it. */
static void leave_unacknowledged(int count, const char *text)
{
    web_start(1, ARGS("--quiet"));
    struct web_client reader = web_open(RELIABLE, IN_G), sender = web_open(PUBSUB, ALL_ROLES);
    struct span frame = masked_frame(
        FIN | TEXT, span_of(json_of("{'type':'sendToGroup','group':'g','data':'%s'}", text)));
    for (int i = 0; i < count; i++) {
        peer_send(sender.fd, frame);
        ck_assert_ptr_nonnull(strstr(web_frame(reader, TEXT).data, "sequenceId"));
    }
    peer_send(sender.fd, frame);
    ck_assert_int_eq(web_close_code(reader), 1008);
}

static void web_unacknowledged(void)
{
    leave_unacknowledged(100000, "");
}

static void web_unacknowledged_bytes(void)
{
    leave_unacknowledged(16, repeated("x", MIB - 1024));
}

/* Each event fails, and outlives its client while it waits to be tried again. */
static void web_events(void)
{
    struct child *server =
        handler_start("'connected'", ARGS("--quiet", "--upstream-timeout", "6000000",
                                          "--upstream-retry", "600000"));
    for (int i = 0; i < 20000; i++) {
        int fd = web_open(PUBSUB, "").fd;
        handler_reply(handler_event("connected"), 503, "", "");
        net_abort(fd);
    }
    ck_assert_ptr_null(strstr(child_errors(server), "too many are under way"));
    web_open(PUBSUB, "");
    child_await_error(server, "too many are under way");
    child_kill(server);
}

static void web_idle_rest(void)
{
    web_start(1, ARGS("--quiet"));
    int64_t began = clock_ms();
    int fd = web_dial("HEAD /api/health HTTP/1.1\r\nHost: localhost\r\n\r\n");
    ck_assert_int_eq(web_take(fd, false).status, 200);
    ck_assert_int_eq(io_wait(fd, POLLIN, clock_after(2 * MINUTE + PATIENCE_MS), NO_CANCEL), 0);
    ck_assert_int_ge(clock_ms() - began, 2 * MINUTE);
    peer_await_end(fd);
}

/* Asks for new topics, many at a time. */
static void fill_with_topics(unsigned port, int action)
{
    enum { LIMIT = 100000 };
    void *socket = raw_connect(ZMQ_DEALER, port);
    for (int first = 0; first <= LIMIT; first += BATCH) {
        int end = MIN(first + BATCH, LIMIT + 1);
        for (int i = first; i < end; i++)
            raw_send(socket, ARGS("", json_of("{'accion':%d,'topico':'t%d'}", action, i)));
        for (int i = first; i < end; i++) {
            raw_take_frame(socket);
            const char *answer = raw_take_frame(socket);
            REQUIRE(i < LIMIT ? strstr(answer, "resultados") != NULL : failure_code(answer) == 5,
                    "topic %d got %s", i, answer);
        }
    }
}

static void broker_topics(void)
{
    fill_with_topics(lone_broker("", NULL, ARGS("--quiet"))->control_port, 3);
}

static void coordinator_topics(void)
{
    plan_cluster(2, "");
    start_cluster(ARGS("--quiet"), ARGS("--quiet"));
    fill_with_topics(chat.coordinator_port, 1);
}

static void broker_queued(void)
{
    enum { SIZE = 65536 - 64, FITTING = 256 * MIB / 65536 };
    struct chat_broker *broker = lone_broker("'max_messages':100000", ARGS("t"), ARGS("--quiet"));
    const char *body = text_of("%-*s", SIZE, message_of("ana", "", 0));
    void *reader = tap_open(broker, ARGS("t")).socket;
    for (int sent = 0; sent <= FITTING; sent++) {
        ck_assert_ptr_null(strstr(child_errors(broker->child), "--max-queued"));
        publish_at(broker, "t", body);
        while (zmq_recv(reader, (char[1]){ 0 }, 1, 0) != SIZE)
            REQUIRE(raw_has_input(reader, PATIENCE_MS), "a message was not forwarded");
    }
    child_await_error(broker->child, "--max-queued");
}

static struct child *start_admin(const char *const *arguments)
{
    struct child *admin = child_start(
        (struct child_setup){ "zmq_admin", .arguments = ARGS("--config", CLUSTER_FILE, "--quiet"),
                              .more_arguments = arguments });
    web_turn_to(announced_port(admin, "HTTP"));
    return admin;
}

/* The broker is frozen meanwhile. */
static void admin_waiting(void)
{
    enum { LIMIT = 1024 };
    plan_cluster(1, "");
    start_broker(chat.brokers, NULL);
    kill(chat.brokers->child->pid, SIGSTOP);
    start_admin(ARGS("--broker-timeout", "600000"));
    const char *request = "GET /broker/1/topics HTTP/1.1\r\nHost: localhost\r\n\r\n";
    int last = -1;
    for (int i = 0; i < LIMIT; i++)
        peer_send_and_settle(last = web_dial(""), span_of(request));
    ck_assert_int_eq(web_status(request), 503);
    kill(chat.brokers->child->pid, SIGCONT);
    ck_assert_int_eq(web_take(last, true).status, 200);
}

/* Asks for the page again and again without reading. The kernel holds a few MiB of the answers. */
static void admin_unread(void)
{
    plan_cluster(1, "");
    struct child *admin = start_admin(NULL);
    const char *request = "GET / HTTP/1.1\r\nHost: localhost\r\n\r\n";
    int fd = web_dial(request);
    struct web_message page = web_take(fd, true);
    size_t each = strlen(page.head) + page.body.len;
    peer_send_and_settle(fd, span_of(repeated(request, 31 * MIB / each)));
    ck_assert_int_eq(web_status(request), 200);
    ck_assert_ptr_null(strstr(child_errors(admin), "cut "));
    net_send_all(fd, span_of(repeated(request, 16 * MIB / each)), clock_after(PATIENCE_MS));
    child_await_error(admin, "cut ");
    ck_assert_int_eq(web_status(request), 200);
}

static const struct {
    void (*reach)(void);
    unsigned memory_mib;
} limits[] = {
    { message_users, 320 },
    { message_pending, 64 },
    { message_connections, 1536 }, /* A thread's whole stack counts, used or not. */
    { longest_line, 128 },
    { pubsub_pending, 4 * 32 + 32 }, /* recado-pubsub(7) allows four times the bytes. */
    { pubsub_total, 4 * 1024 + 32 },
    { web_groups, 64 },
    { web_unacknowledged, 64 },
    { web_unacknowledged_bytes, 96 },
    { web_events, 128 },
    { web_idle_rest, 64 },
    { broker_topics, 128 },
    { coordinator_topics, 128 },
    { broker_queued, 256 + 96 },
    { admin_waiting, 128 },
    { admin_unread, 4 * 32 + 32 },
};

TEST_EACH(refuses_what_is_just_past_a_default_limit, ARRAY_LEN(limits))
{
    child_default_memory_mib = limits[_i].memory_mib;
    limits[_i].reach();
}
