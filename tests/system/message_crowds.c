/* No crowd of connections or passwords locks a user out of the message server. */
#include <unistd.h>

#include "protocol/message/login.h"
#include "tests/support/message_console.h"
#include "tests/support/metrics_peer.h"

/* This is longer than PATIENCE_MS, so whoever had to wait for a time-out would fail the test. */
#define NEVER "600000"

static struct child *start_with_files(unsigned max_files, const char *const *arguments)
{
    return server_start_with((struct child_setup){
        .arguments = ARGS("-p", "0", "--bind", "127.0.0.1", "--request-timeout", NEVER),
        .more_arguments = arguments,
        .max_files = max_files });
}

TEST(pings_do_not_keep_a_connection_that_never_logs_in)
{
    struct child *server = login_server_start(ARGS("--request-timeout", "1000"));
    struct login *stranger = login_dial(server);
    AWAIT(strcmp(login_ask(stranger, "PING|"), "PONG|") != 0, "the connection stays open");
}

/* The port is full by --max-connections, and then by its open files. */
TEST_EACH(those_not_logged_in_give_way_when_the_port_is_full, 2)
{
    struct child *server = start_with_files(100, ARGS("--tls-port", "0", "--scrypt-cost", "4",
                                                      "--max-connections", _i == 0 ? "8" : "1000"));
    struct login *ana = login_join(server, "ana"), *slow = login_dial_from("127.0.0.2", server);
    login_join(server, "bob");
    for (int i = 0; i < 40; i++)
        assert_answer(login_dial_from(text_of("127.0.1.%d", 1 + i % 2), server), "PING|", "PONG|");
    assert_answer(slow, "RESUME|bob|" TOKEN "|", OK);
    assert_answer(login_dial_from("127.0.0.3", server), "RESUME|bob|" TOKEN "|", OK);
    assert_answer(ana, "SEND|1|bob|still here|", "OK|1|");
}

TEST(the_logins_of_one_address_never_get_all_the_threads)
{
    enum { FILES = 100, SHARE = 12 };
    struct child *server = start_with_files(FILES, ARGS("--tls-port", "0", "--scrypt-cost", "4"));
    for (int i = 0; i < SHARE; i++) {
        struct login *user = login_dial(server);
        assert_answer(user, text_of("REGISTER|u%d|pw|", i), OK);
        assert_answer(user, text_of("CONNECT|u%d|pw|" TOKEN "|", i), OK);
    }
    assert_turned_away("127.0.0.1", login_port(server));
    assert_answer(login_dial_from("127.0.0.2", server), "PING|", "PONG|");
}

/* They are silent, or they have their reply and never close. */
TEST_EACH(the_classic_callers_of_one_address_never_get_all_the_threads, 2)
{
    struct child *server = start_with_files(256, NULL);
    for (int i = 0; i < 400; i++) {
        int fd = peer_connect_from("127.0.0.2", server->port);
        if (_i == 1) {
            peer_send(fd, wire_of("UNREGISTER|ana|"));
            peer_expect(fd, SPAN("\1"));
        }
    }
    assert_reply(server, "REGISTER|ana|", "0");
    ck_assert_ptr_null(strstr(child_errors(server), "must wait"));
}

TEST(a_request_that_gives_way_is_not_carried_out)
{
    struct child *server = start_with_files(40, NULL);
    int first = peer_connect(server->port);
    peer_send_and_settle(first, SPAN("REGISTER\0an"));
    for (int i = 0; i < 40; i++)
        peer_connect(server->port);
    ck_assert_str_eq(take_reply(first), "");
    assert_reply(server, "REGISTER|an|", "0");
}

TEST_EACH(a_caller_who_has_its_reply_and_closes_late_counts_toward_no_limit, 2)
{
    struct child *server =
        server_start(ARGS(_i == 0 ? "--max-per-address" : "--max-connections", "1"));
    for (int i = 0; i < 200; i++) {
        int fd = peer_connect(server->port);
        peer_send(fd, wire_of("UNREGISTER|ana|"));
        peer_expect(fd, SPAN("\1"));
    }
}

TEST(a_login_comes_before_the_registrations_that_wait)
{
    enum { CALLERS = 24 };
    struct child *server =
        login_server_start(ARGS("--scrypt-cost", "12", "--request-timeout", NEVER));
    login_register(server, ARGS("ana"));
    struct login *ana = login_dial(server), *callers[CALLERS];
    for (int i = 0; i < CALLERS; i++)
        callers[i] = login_dial_from(text_of("127.0.1.%d", 1 + i), server);
    for (int i = 0; i < CALLERS; i++)
        login_say(callers[i], text_of("REGISTER|u%d|pw|", i));
    child_await_output(server, "REGISTER u");
    login_say(ana, "CONNECT|ana|" PASSWORD "|" TOKEN "|");
    size_t before = count_of(server_lines(server), "REGISTER u");
    ck_assert_str_eq(login_reply(ana), OK);
    const char *lines = server_lines(server);
    const char *earlier = text_of("%.*s", (int)(strstr(lines, "CONNECT ana OK") - lines), lines);
    ck_assert_uint_lt(count_of(earlier, "REGISTER u"), before + CALLERS / 2);
}

TEST(registrations_have_a_rate_of_which_one_address_gets_half)
{
    struct child *server = login_server_start(ARGS(WITH_METRICS, "--max-registrations", "2"));
    login_register(server, ARGS("ana"));
    assert_answer(login_dial(server), "REGISTER|bob|pw|", FAILED);
    assert_answer(login_dial_from("127.0.0.2", server), "REGISTER|bob|pw|", OK);
    struct login *third = login_dial_from("127.0.0.3", server);
    assert_answer(third, "REGISTER|eva|pw|", FAILED);
    ck_assert_str_eq(third->reason, LOGIN_BUSY);
    ck_assert_int_eq(metric_of(server, REFUSALS("limit")), 2);
    login_as(server, "ana");
}

TEST(the_client_repeats_a_request_while_the_server_is_busy)
{
    struct child *server = login_server_start(ARGS("--max-registrations", "60"));
    struct child *client = console_start_tls(login_port(server), NULL);
    struct login *rival = login_dial(server);
    /* The address gets a registration every two seconds, so a slow client may need no repeat. */
    for (int i = 0; !strstr(server_lines(server), "REGISTER ana FAIL"); i++) {
        for (int n = 0; strcmp(login_ask(rival, text_of("REGISTER|u%d-%d|pw|", i, n)), OK) == 0;)
            n++;
        console_expect(client, "REGISTER ana", "REGISTER OK");
        console_expect(client, "UNREGISTER ana", "UNREGISTER OK");
        rival = login_dial(server);
    }
}

TEST(a_busy_server_counts_and_logs_no_wrong_password)
{
    enum { CALLERS = 40 };
    struct child *server = login_server_start(ARGS("--scrypt-cost", "14"));
    login_register(server, ARGS("ana"));
    server = login_server_crash(server, ARGS(WITH_METRICS, "--request-timeout", "1000"));
    for (int i = 0; i < CALLERS; i++)
        login_say(login_dial(server), "DISCONNECT|ana|" PASSWORD "|");
    child_await_error(server, "could not check a password for ana");
    AWAIT(metric_of(server, REFUSALS("unavailable")) > 0, "no refusal was counted");
    ck_assert_int_eq(metric_of(server, REFUSALS("unauthorized")), 0);
    ck_assert_ptr_null(strstr(child_errors(server), "refused a password"));
}
