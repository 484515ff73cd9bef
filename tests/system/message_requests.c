/* The message server's result codes and console lines. */
#include <unistd.h>

#include "tests/support/message_peer.h"

struct step {
    const char *request, *reply, *line;
};

/* In order, on one server. Nobody who is connected is owed anything. */
static const struct step steps[] = {
    { "REGISTER|ana|", "0", "s> REGISTER ana OK\n" },
    { "REGISTER|ana|", "1", "s> REGISTER ana FAIL\n" },
    { "REGISTER|Ana|", "0", "s> REGISTER Ana OK\n" },
    { "REGISTER|Íñigo|", "0", "s> REGISTER Íñigo OK\n" },
    { "REGISTER|\xf1u|", "0", "s> REGISTER \\xf1u OK\n" },
    { "REGISTER|');--|", "0", "s> REGISTER ');-- OK\n" },
    { "REGISTER||", "2", "s> REGISTER  FAIL\n" },
    { "REGISTER|a b|", "2", "s> REGISTER a b FAIL\n" },
    { "REGISTER|a\ns> \033[2J|", "2", "s> REGISTER a\\x0as> \\x1b[2J FAIL\n" },
    { "REGISTER|a\x7f|", "2", "s> REGISTER a\\x7f FAIL\n" },
    { "CONNECT|zoe|9|", "1", "s> CONNECT zoe FAIL\n" },
    { "CONNECT|a b|9|", "3", "s> CONNECT a b FAIL\n" },
    { "CONNECT|ana|0|", "3", "s> CONNECT ana FAIL\n" },
    { "CONNECT|ana|65536|", "3", "s> CONNECT ana FAIL\n" },
    { "CONNECT|ana|4294967305|", "3", "s> CONNECT ana FAIL\n" },
    { "CONNECT|ana|-9|", "3", "s> CONNECT ana FAIL\n" },
    { "CONNECT|ana|9x|", "3", "s> CONNECT ana FAIL\n" },
    { "CONNECT|ana||", "3", "s> CONNECT ana FAIL\n" },
    { "DISCONNECT|ana|", "2", "s> DISCONNECT ana FAIL\n" },
    { "CONNECT|ana|65535|", "0", "s> CONNECT ana OK\n" },
    { "CONNECT|ana|1|", "2", "s> CONNECT ana FAIL\n" },
    { "DISCONNECT|zoe|", "1", "s> DISCONNECT zoe FAIL\n" },
    { "DISCONNECT||", "3", "s> DISCONNECT  FAIL\n" },
    { "DISCONNECT|ana|", "0", "s> DISCONNECT ana OK\n" },
    { "SEND|ana|Ana|hola|", "01|", "s> MESSAGE 1 FROM ana TO Ana STORED\n" },
    { "SEND|ana|Íñigo||", "02|", "s> MESSAGE 2 FROM ana TO Íñigo STORED\n" },
    { "SEND|Ana|ana|hola|", "01|", "s> MESSAGE 1 FROM Ana TO ana STORED\n" },
    { "SEND|ana|zoe|hola|", "1", "" },
    { "SEND|zoe|ana|hola|", "1", "" },
    { "SEND|ana||hola|", "2", "" },
    { "SEND|a b|ana|hola|", "2", "" },
    { "SEND|ana|ana|hola|", "03|", "s> MESSAGE 3 FROM ana TO ana STORED\n" },
    { "UNREGISTER|zoe|", "1", "s> UNREGISTER zoe FAIL\n" },
    { "UNREGISTER|a b|", "2", "s> UNREGISTER a b FAIL\n" },
    { "UNREGISTER|ana|", "0", "s> UNREGISTER ana OK\n" },
    { "REGISTER|ana|", "0", "s> REGISTER ana OK\n" },
    { "SEND|ana|Ana|again|", "01|", "s> MESSAGE 1 FROM ana TO Ana STORED\n" },
    { "DANCE|", "2", "" },
    { "register|", "2", "" },
    { "|", "2", "" },
};

TEST_EACH(gives_each_code_and_line_however_the_request_is_cut, 2)
{
    struct child *server = server_start(NULL);
    const char *lines = "";
    for (size_t i = 0; i < ARRAY_LEN(steps); i++) {
        int fd = peer_connect(server->port);
        for (struct span rest = wire_of(steps[i].request); rest.len > 0;)
            peer_send_and_settle(fd, span_take(&rest, _i == 0 ? rest.len : 1));
        const char *reply = take_reply(fd);
        ck_assert_msg(strcmp(reply, steps[i].reply) == 0, "%s gave %s", steps[i].request, reply);
        lines = text_of("%s%s", lines, steps[i].line);
        ck_assert_str_eq(server_lines(server), lines);
    }
}

TEST(opens_with_its_address_and_a_prompt)
{
    struct child *server = server_start(NULL);
    ck_assert_str_eq(child_output(server),
                     text_of("s> init server 127.0.0.1:%u\ns>\n", server->port));
}

TEST(takes_255_bytes_and_refuses_256)
{
    struct child *server = server_start(NULL);
    const char *name = repeated("n", 255), *text = repeated("t", 255);
    register_users(server, ARGS(name));
    assert_reply(server, text_of("REGISTER|%sn|", name), "2");
    assert_reply(server, text_of("CONNECT|%sn|9|", name), "3");
    assert_reply(server, text_of("SEND|%s|%s|%st|", name, name, text), "2");
    child_await_error(server, "the text is longer than 255 bytes");
    assert_reply(server, text_of("SEND|%s|%s|%s|", name, name, text), "01|");
    assert_callback(connect_user(server, name), text_of("SEND_MESSAGE|%s|1|%s|", name, text));
}

TEST(ignores_an_empty_connection)
{
    struct child *server = server_start(NULL);
    int fd = peer_connect(server->port);
    shutdown(fd, SHUT_WR);
    ck_assert_str_eq(take_reply(fd), "");
    child_stop(server);
    ck_assert_str_eq(server_lines(server), "");
    ck_assert_str_eq(child_errors(server), "");
}

TEST(drains_surplus_bytes_so_that_the_reply_survives)
{
    struct child *server = server_start(NULL);
    int fd = peer_connect(server->port);
    peer_send(fd, wire_of(text_of("REGISTER|ana|%s", repeated("junk", 250000))));
    peer_send_and_settle(fd, SPAN("more"));
    ck_assert_int_eq(net_take_error(fd), 0);
    ck_assert_str_eq(take_reply(fd), "0");
}

TEST(drains_surplus_bytes_that_come_after_the_reply)
{
    struct child *server = server_start(NULL);
    int fd = peer_connect(server->port);
    peer_send(fd, wire_of("REGISTER|ana|"));
    assert_bytes(peer_take_all(fd), SPAN("\0"));
    peer_send_and_settle(fd, span_of(repeated("junk", 2000000)));
    ck_assert_int_eq(net_take_error(fd), 0);
}

TEST(stores_nothing_of_a_request_that_ends_early)
{
    struct child *server = server_start(NULL);
    register_users(server, ARGS("ana"));
    struct span request = wire_of("SEND|ana|ana|hola|");
    for (size_t len = 1; len < request.len; len++) {
        int fd = peer_connect(server->port);
        peer_send(fd, (struct span){ request.data, len });
        shutdown(fd, SHUT_WR);
        ck_assert_str_eq(take_reply(fd), "2");
    }
    assert_reply(server, "SEND|ana|ana|hola|", "01|");
}

TEST(lets_only_the_home_or_the_listening_address_disconnect)
{
    struct child *server = server_start(NULL);
    ck_assert_str_eq(ask_from("127.0.0.2", server, "REGISTER|ana|"), "0");
    for (int i = 0; i < 2; i++) {
        ck_assert_str_eq(ask_from("127.0.0.3", server, "CONNECT|ana|9|"), "0");
        ck_assert_str_eq(ask_from("127.0.0.4", server, "DISCONNECT|ana|"), "3");
        ck_assert_str_eq(ask_from(i ? "127.0.0.2" : "127.0.0.3", server, "DISCONNECT|ana|"), "0");
    }
}

static bool has_ipv6(void)
{
    struct error err;
    int fd = net_listen("::1", 0, &err);
    return fd >= 0 && close(fd) == 0;
}

TEST(takes_ipv6_loopback_for_ipv4_loopback)
{
    struct child *server = server_start_with((struct child_setup){ .arguments = ARGS("-p", "0") });
    const char *other_spelling = has_ipv6() ? "::1" : "127.0.0.1";
    register_users(server, ARGS("ana"));
    ck_assert_str_eq(ask_from("127.0.0.3", server, "CONNECT|ana|9|"), "0");
    ck_assert_str_eq(ask_from(other_spelling, server, "DISCONNECT|ana|"), "0");

    int listener = peer_listen();
    const char *request = text_of("CONNECT|ana|%u|", peer_port(listener));
    ck_assert_str_eq(ask_from(other_spelling, server, request), "0");
    assert_reply(server, "SEND|ana|ana|hola|", "01|");
    assert_callback(listener, "SEND_MESSAGE|ana|1|hola|");
}

TEST(quiet_leaves_out_only_the_lines_of_messages)
{
    struct child *server = server_start(ARGS("--quiet"));
    register_users(server, ARGS("ana"));
    assert_reply(server, "SEND|ana|ana|hola|", "01|");
    int listener = connect_user(server, "ana");
    assert_callback(listener, "SEND_MESSAGE|ana|1|hola|");
    assert_callback(listener, "SEND_MESS_ACK|1|");
    ck_assert_str_eq(server_lines(server), "s> REGISTER ana OK\ns> CONNECT ana OK\n");
}
