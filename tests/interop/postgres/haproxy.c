/* Two nodes behind HAProxy, which calls them from 127.0.0.9. */
#include <unistd.h>

#include "tests/support/login_peer.h"

static const char *const versions[] = { "send-proxy", "send-proxy-v2" };

static const char *section(const char *name, unsigned port, unsigned a, unsigned b)
{
    return text_of(
        "listen %s\n bind 127.0.0.1:%u\n server a 127.0.0.1:%u\n server b 127.0.0.1:%u\n", name,
        port, a, b);
}

TEST_EACH(serves_both_ports_through_haproxy, ARRAY_LEN(versions))
{
    const char *const *options = ARGS("--proxy-protocol", "127.0.0.9");
    struct child *a = login_server_start(options), *b = login_server_start(options);
    struct child front = { .port = peer_reserve_port() };
    unsigned logins = peer_reserve_port();
    write_file("haproxy.cfg",
               span_of(text_of("global\n maxconn 100\n log stderr format raw daemon\n"
                               "defaults\n mode tcp\n balance roundrobin\n log global\n"
                               " option log-health-checks\n timeout connect 20s\n"
                               " timeout client 2m\n timeout server 2m\n timeout check 20s\n"
                               " default-server source 127.0.0.9 check inter 100ms %s\n%s%s",
                               versions[_i], section("classic", front.port, a->port, b->port),
                               section("login", logins, login_port(a), login_port(b)))));
    struct child *haproxy = child_start(
        (struct child_setup){ "haproxy", true, .arguments = ARGS("-db", "-f", "haproxy.cfg") });
    const char *const *checked = ARGS("classic/a", "classic/b", "login/a", "login/b");
    for (; *checked; checked++)
        child_await_error(haproxy, text_of("%s succeeded", *checked));

    int listener = peer_bind("127.0.0.2");
    ck_assert_int_eq(listen(listener, 8), 0);
    ck_assert_str_eq(ask_from("127.0.0.2", &front, "REGISTER|bob|"), "0");
    ck_assert_str_eq(ask_from("127.0.0.2", &front, text_of("CONNECT|bob|%u|", peer_port(listener))),
                     "0");
    struct login *ana =
        login_over(secure_open(peer_connect_from("127.0.0.3", logins), TLS1_3_VERSION, false));
    assert_answer(ana, "REGISTER|ana|" PASSWORD "|", OK);
    assert_answer(ana, "CONNECT|ana|" PASSWORD "|" TOKEN "|", OK);
    assert_answer(ana, "SEND|1|bob|hola|", "OK|1|");
    assert_callback(listener, "SEND_MESSAGE|ana|1|hola|");
    assert_delivery(ana, "ACK|1||");
    ck_assert_str_eq(store_sql("SELECT home FROM users WHERE name = 'ana'"), "127.0.0.3");
    ck_assert(*server_lines(a) && *server_lines(b));

    child_kill(haproxy);
    ck_assert_uint_eq(count_of(child_errors(a), "\n"), 1); /* the fingerprint */
    ck_assert_uint_eq(count_of(child_errors(b), "\n"), 1);
}
