/* --proxy-protocol, with the test as the load balancer. */
#include <unistd.h>

#include "tests/support/login_peer.h"

#define BALANCER "127.0.0.9"
#define TRUSTING "--proxy-protocol", BALANCER
#define V2 "\r\n\r\n\0\r\nQUIT\n"
#define V2_ADDRESSES "\x7f\0\0\2\x7f\0\0\1\x30\x39\0\x50"
#define FROM(address) SPAN("PROXY TCP4 " address " 127.0.0.1 12345 80\r\n")

static int call(const char *source, unsigned port, struct span header)
{
    int fd = peer_connect_from(source, port);
    peer_send_and_settle(fd, header);
    return fd;
}

static const char *finish(int fd, const char *request)
{
    peer_send(fd, wire_of(request));
    return take_reply(fd);
}

static const struct {
    struct span header;
    const char *client;
} headers[] = {
    { BYTES("PROXY TCP4 127.0.0.2 127.0.0.1 12345 80\r\n"), "127.0.0.2" },
    { BYTES("PROXY TCP6 ::1 ::2 65535 80\r\n"), "::1" },
    { BYTES("PROXY UNKNOWN\r\n"), BALANCER },
    { BYTES("PROXY UNKNOWN ::1 ::2 1 2\r\n"), BALANCER },
    { BYTES(V2 "\x21\x11\0\x0c" V2_ADDRESSES), "127.0.0.2" },
    { BYTES(V2 "\x21\x11\0\x10" V2_ADDRESSES "\4\0\1x"), "127.0.0.2" },
    { BYTES(V2 "\x21\x21\0\x24\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\1"
               "\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\2\x30\x39\0\x50"),
      "::1" },
    { BYTES(V2 "\x20\x11\0\x0c" V2_ADDRESSES), BALANCER },
    { BYTES(V2 "\x20\0\0\0"), BALANCER },
};

TEST_EACH(takes_the_address_from_a_header_cut_at_any_byte, ARRAY_LEN(headers))
{
    struct child *server = server_start(ARGS(TRUSTING, "--store", "memory"));
    for (size_t cut = 0; cut <= headers[_i].header.len; cut++) {
        register_users(server, ARGS("ana"));
        struct span rest = headers[_i].header;
        int fd = call(BALANCER, server->port, span_take(&rest, cut));
        struct buffer joined = { 0 };
        ck_assert(buffer_append(&joined, rest) &&
                  buffer_append(&joined, wire_of("CONNECT|ana|9|")));
        peer_send(fd, buffer_span(&joined));
        buffer_free(&joined);
        ck_assert_str_eq(take_reply(fd), "0");
        assert_reply(server, "USERS|ana|", text_of("01|ana :: %s :: 9|", headers[_i].client));
        assert_reply(server, "UNREGISTER|ana|", "0");
    }
    ck_assert_str_eq(child_errors(server), "");
}

static const struct span malformed[] = {
    BYTES("REGISTER\0ana\0"),
    BYTES("PROXY \r\n"),
    BYTES("PROXY UDP4 127.0.0.2 127.0.0.1 1 2\r\n"),
    BYTES("PROXY TCP4 localhost 127.0.0.1 1 2\r\n"),
    BYTES("PROXY TCP4 127.0.0.2\0x 127.0.0.1 1 2\r\n"),
    BYTES("PROXY TCP4 127.0.0.2 127.0.0.1 65536 2\r\n"),
    BYTES("PROXY TCP4 127.0.0.2 127.0.0.1 1\r\n"),
    BYTES("PROXY TCP4 127.0.0.2 127.0.0.1 1 2 3\r\n"),
    BYTES("PROXY UNKNOWN 456789 123456789 123456789 123456789 123456789 123456789 123456789 "
          "123456789 123456789 123456789\r\n"),
    BYTES(V2 "\x11\x11\0\x0c" V2_ADDRESSES),
    BYTES(V2 "\x22\x11\0\x0c" V2_ADDRESSES),
    BYTES(V2 "\x21\x11\0\x0b" V2_ADDRESSES),
    BYTES(V2 "\x21\x21\0\x0c" V2_ADDRESSES),
    BYTES(V2 "\x21\x11\x0f\xf1" V2_ADDRESSES),
};

TEST(resets_a_balancer_whose_header_is_malformed)
{
    struct child *server = server_start(ARGS(TRUSTING, "--request-timeout", "60000"));
    for (size_t i = 0; i < ARRAY_LEN(malformed); i++) {
        int fd = peer_connect_from(BALANCER, server->port);
        peer_send(fd, malformed[i]);
        ck_assert_msg(peer_await_end(fd), "header %zu was taken", i);
    }
    child_await_error(server, "sent no PROXY header");
    register_users(server, ARGS("ana"));
}

TEST(gives_up_on_a_header_that_stops_short)
{
    struct child *server = server_start(ARGS(TRUSTING, "--request-timeout", "100"));
    int fd = peer_connect_from(BALANCER, server->port);
    send(fd, "PROXY TCP4", 10, 0);
    ck_assert(peer_await_end(fd));
}

static const struct {
    const char *source;
    bool is_listed;
} sources[] = { { "127.0.0.9", true },  { "127.0.0.8", false }, { "127.0.1.15", false },
                { "127.0.1.16", true }, { "127.0.1.31", true }, { "127.0.1.32", false },
                { "127.2.3.4", true } };

TEST(reads_a_header_only_from_listed_addresses_and_networks)
{
    struct child *server =
        server_start(ARGS("--proxy-protocol", "127.0.0.9,127.0.1.20/28", "--proxy-protocol",
                          "127.2.0.0/16,fd00::/8,[fc00::]/8"));
    for (size_t i = 0; i < ARRAY_LEN(sources); i++) {
        int fd = call(sources[i].source, server->port, FROM("127.0.0.2"));
        bool is_served = strcmp(finish(fd, text_of("REGISTER|u%zu|", i)), "0") == 0;
        ck_assert_msg(is_served == sources[i].is_listed, "%s", sources[i].source);
    }
}

TEST(refuses_a_list_that_is_not_of_addresses)
{
    const char *const *list = ARGS("localhost", "127.0.0.1/33", "::1/129", "127.0.0.1/", ",::1");
    for (; *list; list++)
        ck_assert_int_eq(child_wait(child_start((struct child_setup){
                             "server", .arguments = ARGS("-p", "0", "--bind", "127.0.0.1",
                                                         "--proxy-protocol", *list) })),
                         2);
}

TEST(limits_each_client_and_not_the_balancer)
{
    struct child *server = login_server_start(ARGS(TRUSTING, "--max-per-address", "1"));
    unsigned port = login_port(server);
    const struct span clients[] = { FROM("127.0.0.2"), FROM("127.0.0.3") };
    for (size_t i = 0; i < ARRAY_LEN(clients); i++)
        assert_answer(
            login_over(secure_open(call(BALANCER, port, clients[i]), TLS1_3_VERSION, false)),
            "PING|", "PONG|");
    int fd = peer_connect_from(BALANCER, port);
    peer_send(fd, clients[0]);
    ck_assert(peer_await_end(fd));
    child_await_error(server, "from 127.0.0.2: it has --max-per-address open");
    assert_turned_away("127.0.0.3", port);
}
