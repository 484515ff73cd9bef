/* The `c>` client on a pipe, against our server and against other people's. */
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/support/message_peer.h"

static struct child *client_start(unsigned port, struct child_setup setup)
{
    setup.program = "client";
    setup.arguments = ARGS("-s", "localhost", "-p", text_of("%u", port), "--linger", "0");
    return child_start(setup);
}

static struct child *run_script(unsigned port, struct span script)
{
    write_file("script", script);
    return client_start(port, (struct child_setup){ .input_path = "script" });
}

static struct child *connected_client(const struct child *server, const char *user)
{
    struct child *client = client_start(server->port, (struct child_setup){ 0 });
    child_type(client, text_of("REGISTER %s\nCONNECT %s\n", user, user));
    child_await_output(client, "c> CONNECT OK\n");
    return client;
}

TEST(prints_each_result_line)
{
    static const struct {
        const char *command, *line, *cause;
    } steps[] = {
        { "REGISTER ana", "REGISTER OK", "" },
        { "REGISTER ana", "USERNAME IN USE", "" },
        { "REGISTER", "REGISTER FAIL", "usage: REGISTER user" },
        { "REGISTER ana maria", "REGISTER FAIL", "usage: REGISTER user" },
        { "REGISTER a\001", "REGISTER FAIL", "control character" },
        { "SEND bob hola", "SEND FAIL", "no user is connected" },
        { "CONNECT zoe", "CONNECT FAIL, USER DOES NOT EXIST", "" },
        { "CONNECT busy", "USER ALREADY CONNECTED", "DISCONNECT busy" },
        { "DISCONNECT zoe", "DISCONNECT FAIL / USER DOES NOT EXIST", "" },
        { "DISCONNECT ana", "DISCONNECT FAIL / USER NOT CONNECTED", "" },
        { "CONNECT ana", "CONNECT OK", "" },
        { "CONNECT ana", "USER ALREADY CONNECTED", "" },
        { "CONNECT bob", "CONNECT FAIL", "first DISCONNECT ana" },
        { "SEND bob hola", "SEND OK - MESSAGE 1", "" },
        { "SEND bob", "SEND OK - MESSAGE 2", "" },
        { "SEND bob full", "SEND FAIL", "too much is waiting" },
        { "SEND zoe hola", "SEND FAIL / USER DOES NOT EXIST", "" },
        { "DISCONNECT ana", "DISCONNECT OK", "" },
        { "CONNECT ana", "CONNECT OK", "" },
        { "UNREGISTER ana", "UNREGISTER OK", "" },
        { "UNREGISTER ana", "USER DOES NOT EXIST", "" },
        { "SEND bob hola", "SEND FAIL", "" },
    };
    struct child *server = server_start(ARGS("--max-pending", "2"));
    register_users(server, ARGS("bob", "busy"));
    connect_user(server, "busy");
    struct child *client = client_start(server->port, (struct child_setup){ 0 });
    const char *lines = "";
    for (size_t i = 0; i < ARRAY_LEN(steps); i++) {
        child_type(client, text_of("%s\n", steps[i].command));
        lines = text_of("%sc> %s\n", lines, steps[i].line);
        child_await_output(client, lines);
        child_await_error(client, steps[i].cause);
    }
    ck_assert_int_eq(child_wait(client), 0);
    ck_assert_str_eq(child_output(client), lines);
}

TEST(fails_each_command_without_a_server)
{
    struct child *client = run_script(peer_port(peer_bind("127.0.0.1")),
                                      SPAN("REGISTER a\nUNREGISTER a\nCONNECT a\nDISCONNECT a\n"));
    ck_assert_int_eq(child_wait(client), 0);
    ck_assert_str_eq(child_output(client),
                     "c> REGISTER FAIL\nc> UNREGISTER FAIL\nc> CONNECT FAIL\nc> DISCONNECT FAIL\n");
    ck_assert_uint_eq(count_of(child_errors(client), "cannot connect to localhost"), 4);
}

TEST(two_clients_chat_through_a_crash_of_the_server)
{
    struct child *server = server_start(NULL);
    struct child *ana = connected_client(server, "ana"), *bob = connected_client(server, "bob");
    child_type(ana, "SEND bob  ¿qué  tal? \n");
    child_await_output(bob, "c> MESSAGE 1 FROM ana:\n   ¿qué  tal? \n   END\n");
    child_await_output(ana, "c> SEND OK - MESSAGE 1\nc> SEND MESSAGE 1 OK\n");
    child_kill(server);
    server = server_start(ARGS("-p", text_of("%u", server->port)));
    assert_reply(server, "SEND|ana|bob|a\033[2J\nc> forged|", "02|");
    child_await_output(bob, "FROM ana:\n   a\\x1b[2J\\x0ac> forged\n   END\n");
    child_await_output(ana, "c> SEND MESSAGE 2 OK\n");
}

TEST(sends_255_bytes_and_never_cuts_more)
{
    struct child *server = server_start(NULL);
    register_users(server, ARGS("ana", "bob"));
    const char *text = repeated("t", 255);
    struct child *client = run_script(
        server->port, span_of(text_of("CONNECT ana\nSEND bob %st\nSEND bob %sx\nSEND bob %s\n",
                                      text, repeated(" ", 200000), text)));
    child_wait(client);
    ck_assert_str_eq(child_output(client),
                     "c> CONNECT OK\nc> SEND FAIL\nc> SEND FAIL\nc> SEND OK - MESSAGE 1\n");
    assert_callback(connect_user(server, "bob"), text_of("SEND_MESSAGE|ana|1|%s|", text));
}

static const struct span scripts[] = {
    BYTES("REGISTER ñ\nQUIT\nREGISTER x\n"),
    BYTES("\xef\xbb\xbfREGISTER ñ\r\n"),
    BYTES("\n \r\n\tregister\tñ \t"),
    BYTES("nonsense\rRegister ñ\r"),
    BYTES("\xff\xfeR\0E\0G\0I\0S\0T\0E\0R\0 \0\xf1\0\r\0\n\0"),
    BYTES("\xfe\xff\0R\0E\0G\0I\0S\0T\0E\0R\0 \0\xf1"),
};

TEST_EACH(reads_a_script_however_it_was_saved, ARRAY_LEN(scripts))
{
    struct child *server = server_start(NULL);
    struct child *client = run_script(server->port, scripts[_i]);
    ck_assert_int_eq(child_wait(client), 0);
    ck_assert_str_eq(child_output(client), "c> REGISTER OK\n");
    ck_assert_str_eq(server_lines(server), "s> REGISTER ñ OK\n");
}

TEST(a_script_that_only_connects_gets_its_messages)
{
    struct child *server = server_start(NULL);
    register_users(server, ARGS("ana", "bob"));
    assert_reply(server, "SEND|ana|bob|hola|", "01|");
    write_file("script", SPAN("CONNECT bob\n"));
    struct child *client = client_start(
        server->port,
        (struct child_setup){ .input_path = "script", .more_arguments = ARGS("--linger", "1000") });
    ck_assert_int_eq(child_wait(client), 0);
    ck_assert_str_eq(child_output(client),
                     "c> CONNECT OK\nc> MESSAGE 1 FROM ana:\n   hola\n   END\n");
}

static const int endings[] = { 0, -1, SIGINT, SIGTERM, SIGHUP };

TEST_EACH(disconnects_however_it_ends, ARRAY_LEN(endings))
{
    struct child *server = server_start(NULL), *client = connected_client(server, "ana");
    if (endings[_i] < 0)
        child_type(client, "quit\n");
    if (endings[_i] > 0)
        kill(client->pid, endings[_i]);
    if (endings[_i] != 0)
        child_await_output(server, "s> DISCONNECT ana OK\n");
    ck_assert_int_eq(child_wait(client), 0);
    assert_reply(server, "DISCONNECT|ana|", "2");
}

TEST(leaves_a_message_on_the_server_if_it_cannot_print_it)
{
    struct child *server = server_start(NULL);
    register_users(server, ARGS("ana", "bob"));
    assert_reply(server, "SEND|ana|bob|hola|", "01|");
    struct child *client =
        client_start(server->port, (struct child_setup){ .output_path = "/dev/full" });
    child_type(client, "CONNECT bob\n");
    ck_assert_int_eq(child_wait(client), 1);
    child_await_error(client, "No space left on device");
    assert_callback(connect_user(server, "bob"), "SEND_MESSAGE|ana|1|hola|");
}

TEST(leaves_messages_on_the_server_while_its_output_is_blocked)
{
    enum { COUNT = 40 };
    struct child *server = server_start(NULL);
    register_users(server, ARGS("ana", "bob"));
    const char *text = repeated("t", 255), *expected = "c> CONNECT OK\n";
    for (int id = 1; id <= COUNT; id++) {
        ask(server, text_of("SEND|ana|bob|%s|", text));
        expected = text_of("%sc> MESSAGE %d FROM ana:\n   %s\n   END\n", expected, id, text);
    }
    ck_assert_int_eq(mkfifo("pipe", 0600), 0);
    int output = open("pipe", O_RDONLY | O_NONBLOCK);
    fcntl(output, F_SETPIPE_SZ, 8192);
    struct child *client =
        client_start(server->port, (struct child_setup){ .output_path = "pipe" });
    child_type(client, "CONNECT bob\n");
    child_await_error(server, "cannot reach bob");
    ck_assert_uint_lt(count_of(server_lines(server), "s> SEND MESSAGE"), COUNT);

    peer_expect(output, span_of(expected));
}

TEST(an_interrupted_disconnect_still_disconnects)
{
    struct child *server = server_start(NULL);
    register_users(server, ARGS("ana"));
    struct child *client = client_start(
        server->port, (struct child_setup){ .more_arguments = ARGS("--linger", "60000") });
    child_type(client, "CONNECT ana\nDISCONNECT ana\n");
    child_await_output(client, "c> CONNECT OK\n");
    kill(client->pid, SIGINT);
    ck_assert_int_eq(child_wait(client), 0);
    assert_reply(server, "DISCONNECT|ana|", "2");
}

/* A server of someone else's, which never closes a connection. */
struct stranger {
    int listener;
    struct child *client;
    unsigned client_port;
};

static int hear_request(const struct stranger *stranger, const char *command, const char *request)
{
    child_type(stranger->client, command);
    int fd = peer_accept(stranger->listener);
    peer_expect(fd, wire_of(request));
    return fd;
}

static void call_back(const struct stranger *stranger, struct span callback)
{
    int fd = peer_connect(stranger->client_port);
    while (callback.len > 0)
        peer_send_and_settle(fd, span_take(&callback, 1));
    shutdown(fd, SHUT_WR);
    peer_await_end(fd);
}

static struct stranger meet_stranger(void)
{
    struct stranger stranger = { .listener = peer_listen() };
    stranger.client =
        client_start(peer_port(stranger.listener),
                     (struct child_setup){ .more_arguments = ARGS("--timeout", "60000") });
    int fd = hear_request(&stranger, "CONNECT ana\n", "CONNECT|ana|");
    for (char digit; (digit = peer_take(fd, 1).data[0]) != '\0';)
        stranger.client_port = stranger.client_port * 10 + (unsigned)(digit - '0');
    call_back(&stranger, wire_of("SEND_MESSAGE|bob|1|before the reply|"));
    child_await_output(stranger.client, "before the reply");
    peer_send(fd, SPAN("0"));
    child_await_output(stranger.client, "c> CONNECT OK\n");
    return stranger;
}

TEST(understands_the_replies_of_other_servers)
{
    static const struct {
        struct span reply;
        bool closes;
        const char *line;
    } replies[] = {
        { BYTES("\0"
                "7\0"),
          false, "SEND OK - MESSAGE 7" },
        { BYTES("0008\0"), false, "SEND OK - MESSAGE 8" },
        { BYTES("\0"
                "0"),
          true, "SEND OK - MESSAGE 0" },
        { BYTES("1"), false, "SEND FAIL / USER DOES NOT EXIST" },
        { BYTES("2"), false, "SEND FAIL" },
        { BYTES("HTTP/1.1 400"), false, "SEND FAIL" },
        { BYTES(""), true, "SEND FAIL" },
    };
    struct stranger stranger = meet_stranger();
    const char *lines = "";
    for (size_t i = 0; i < ARRAY_LEN(replies); i++) {
        int fd = hear_request(&stranger, "SEND bob a  b\n", "SEND|ana|bob|a  b|");
        peer_send(fd, replies[i].reply);
        if (replies[i].closes)
            close(fd);
        lines = text_of("%sc> %s\n", lines, replies[i].line);
        child_await_output(stranger.client, lines);
    }
    child_kill(stranger.client);
}

TEST(understands_the_callbacks_of_other_servers)
{
    struct stranger stranger = meet_stranger();
    for (int i = 0; i < 100; i++)
        peer_send(peer_connect(stranger.client_port), (struct span){ "SEND", (size_t)i % 3 });
    call_back(&stranger, wire_of("DANCE|"));
    call_back(&stranger, wire_of("SEND MESSAGE|bob|002|no last NUL"));
    call_back(&stranger, wire_of("SEND_MESS_ACK|||0|"));
    call_back(&stranger, wire_of("SEND MESS ACK|9"));
    ck_assert_str_eq(strstr(child_output(stranger.client), "c> MESSAGE 2"),
                     "c> MESSAGE 2 FROM bob:\n   no last NUL\n   END\n"
                     "c> SEND MESSAGE 0 OK\nc> SEND MESSAGE 9 OK\n");
    child_await_error(stranger.client, "the operation is unknown");
    child_kill(stranger.client);
}

TEST(stops_listening_even_if_disconnect_fails)
{
    struct stranger stranger = meet_stranger();
    peer_send(hear_request(&stranger, "DISCONNECT ana\n", "DISCONNECT|ana|"), SPAN("\3"));
    child_await_output(stranger.client, "c> DISCONNECT FAIL\n");
    ck_assert_int_lt(net_connect(loopback(stranger.client_port), clock_after(1000), NO_CANCEL), 0);
    ck_assert_int_eq(child_wait(stranger.client), 0);
}

TEST(gives_up_on_a_server_that_never_answers)
{
    struct child *client =
        client_start(peer_port(peer_listen()),
                     (struct child_setup){ .more_arguments = ARGS("--timeout", "100") });
    child_type(client, "REGISTER ana\n");
    ck_assert_int_eq(child_wait(client), 0);
    ck_assert_str_eq(child_output(client), "c> REGISTER FAIL\n");
    child_await_error(client, "timed out");
}
