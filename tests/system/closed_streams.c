/* Programs that start with standard input, output or error closed. */
#include <sys/stat.h>
#include <unistd.h>

#include "tests/support/chat_cluster.h"
#include "tests/support/login_peer.h"
#include "tests/support/message_peer.h"

enum { OUTPUT = 1 << STDOUT_FILENO, ALL_STREAMS = 7 };

static struct child *start_without_output(const char *program, const char *const *arguments)
{
    return child_start((struct child_setup){ program, .arguments = arguments,
                                             .environment = ARGS("RECADO_PASSWORD=" PASSWORD),
                                             .closed_streams = OUTPUT });
}

static void assert_cannot_print(struct child *child)
{
    child_await_error(child, "Bad file descriptor");
    ck_assert_int_eq(child_wait(child), 1);
}

TEST(a_message_stays_on_the_server)
{
    struct child *server = server_start(NULL);
    register_users(server, ARGS("ana", "bob"));
    ask(server, "SEND|ana|bob|hola|");
    struct child *client =
        start_without_output("client", ARGS("-s", "localhost", "-p", text_of("%u", server->port)));
    child_type(client, "CONNECT bob\n");
    assert_cannot_print(client);
    assert_callback(connect_user(server, "bob"), "SEND_MESSAGE|ana|1|hola|");
}

TEST(a_message_stays_on_the_login_port)
{
    struct child *server = login_server_start(NULL);
    login_register(server, ARGS("bob"));
    assert_answer(login_join(server, "ana"), "SEND|1|bob|hola|", "OK|1|");
    struct child *client = start_without_output("client", ARGS("-s", "127.0.0.1", "-p",
                                                               text_of("%u", login_port(server)),
                                                               "--tls", "--ca", "recado.db.crt"));
    child_type(client, "CONNECT bob\n");
    assert_cannot_print(client);
    assert_delivery(login_as(server, "bob"), "MESSAGE|ana|1|hola||");
}

TEST(an_operators_listing_fails)
{
    struct child *server = server_start(NULL);
    register_users(server, ARGS("ana", "bob"));
    ask(server, "SEND|ana|bob|hola|");
    assert_cannot_print(start_without_output("server", ARGS("pending")));
}

TEST(the_line_subscriber_fails)
{
    unsigned port = peer_reserve_port();
    struct child_setup broker = { "broker_tcp", .arguments = ARGS(text_of("%u", port)) };
    child_await_output(child_start(broker), "listening");
    struct child *subscriber =
        start_without_output("subscriber_tcp", ARGS("127.0.0.1", text_of("%u", port), "t"));
    int publisher = peer_connect(port);
    AWAIT((peer_send(publisher, SPAN("ROLE: PUB\nPUB: t|x\n")),
           strstr(child_errors(subscriber), "output")),
          "the subscriber does not complain");
    assert_cannot_print(subscriber);
}

TEST(the_yamqtt_console_fails)
{
    const char *port = text_of("%u", peer_reserve_port());
    struct child_setup server = { "yamqtt_server", .arguments = ARGS("-p", port) };
    child_await_output(child_start(server), "listening");
    struct child *client = start_without_output("yamqtt_client", ARGS("-p", port));
    child_type(client, "sub 1\npub 1 hola\n");
    assert_cannot_print(client);
}

TEST(the_chat_client_fails)
{
    plan_cluster(1, "");
    start_clock(NULL);
    start_cluster(NULL, NULL);
    assert_cannot_print(start_without_output("zmq_client", ARGS("--config", CLUSTER_FILE, "ana")));
}

static const struct {
    const char *program, *arguments[3];
} daemons[] = { { "server", { "-p" } }, { "broker_tcp", { NULL } }, { "webpubsub", { "-p" } } };

TEST_EACH(a_daemon_runs_with_nothing_of_its_own_on_them, ARRAY_LEN(daemons))
{
    unsigned port = peer_reserve_port();
    struct child *daemon = child_start((struct child_setup){
        daemons[_i].program, .arguments = daemons[_i].arguments,
        .more_arguments = ARGS(text_of("%u", port)), .closed_streams = ALL_STREAMS });
    int probe;
    AWAIT((probe = net_connect(loopback(port), clock_after(PATIENCE_MS), NO_CANCEL)) >= 0,
          "%s does not listen", daemon->name);
    close(probe);
    struct stat null, stream;
    ck_assert_int_eq(stat("/dev/null", &null), 0);
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++) {
        ck_assert_int_eq(stat(text_of("/proc/%d/fd/%d", daemon->pid, fd), &stream), 0);
        ck_assert_uint_eq(stream.st_rdev, null.st_rdev);
    }
    child_stop(daemon);
}
