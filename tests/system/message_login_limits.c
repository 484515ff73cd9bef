/* What the login port refuses: guesses, floods, bad frames, silence, and too many of anything. */
#include <unistd.h>

#include "tests/support/login_peer.h"

#define RIGHT "CONNECT|ana|" PASSWORD "|" TOKEN "|"
#define WRONG "CONNECT|ana|wrong|" TOKEN "|"

static const char *const guesses[] = { WRONG, "DISCONNECT|ana|wrong|", "UNREGISTER|ana|wrong|",
                                       "PASSWORD|ana|wrong|new|" };

TEST_EACH(limits_the_wrong_passwords_from_one_address, ARRAY_LEN(guesses))
{
    struct child *server = login_server_start(ARGS("--max-attempts", "3"));
    struct login *bob = login_join(server, "bob");
    login_register(server, ARGS("ana"));
    for (int i = 0; i < 3; i++)
        assert_answer(login_dial(server), guesses[_i], FAILED);
    assert_answer(login_dial(server), RIGHT, FAILED);
    assert_answer(login_dial_from("127.0.0.2", server), RIGHT, OK);
    assert_answer(bob, "SEND|1|ana|x|", "OK|1|");
    assert_answer(login_resume(server, "bob"), "DISCONNECT|bob||", OK);
}

TEST(keeps_the_counts_of_many_addresses_apart)
{
    enum { ADDRESSES = 40 };
    struct child *server = login_server_start(ARGS("--max-attempts", "1"));
    struct login *callers[ADDRESSES];
    login_register(server, ARGS("ana"));
    for (int i = 0; i < ADDRESSES; i++) {
        callers[i] = login_dial_from(text_of("127.0.1.%d", i + 1), server);
        assert_answer(callers[i], text_of("REGISTER|u%d|" PASSWORD "|", i), OK);
        if (i % 2)
            assert_answer(callers[i], text_of("DISCONNECT|u%d|wrong|", i), FAILED);
    }
    for (int i = 0; i < ADDRESSES; i++)
        assert_answer(callers[i], "DISCONNECT|ana|" PASSWORD "|", i % 2 ? FAILED : NOT_CONNECTED);
}

TEST(right_passwords_do_not_count_and_do_not_clear_the_count)
{
    struct child *server = login_server_start(ARGS("--max-attempts", "2"));
    login_register(server, ARGS("ana"));
    assert_answer(login_dial(server), WRONG, FAILED);
    for (int i = 0; i < 4; i++)
        login_as(server, "ana");
    assert_answer(login_dial(server), WRONG, FAILED);
    assert_answer(login_dial(server), RIGHT, FAILED);
}

TEST(limits_the_wrong_passwords_for_one_user_from_all_addresses)
{
    struct child *server = login_server_start(ARGS("--max-attempts", "1"));
    login_register(server, ARGS("ana", "bob"));
    for (int i = 1; i <= 10; i++) {
        if (i == 10)
            login_as(server, "ana");
        assert_answer(login_dial_from(text_of("127.0.1.%d", i), server), WRONG, FAILED);
    }
    assert_answer(login_dial_from("127.0.0.2", server), RIGHT, FAILED);
    login_as(server, "bob");
    login_resume(server, "ana");
}

TEST(a_flood_of_passwords_takes_little_memory_and_holds_up_no_login)
{
    enum { CALLERS = 32, GUESSES = 20, SENDS = 20, LIMIT_KIB = 64 * 1024 };
    struct child *server =
        login_server_start(ARGS("--scrypt-cost", "14", "--max-attempts", "1000"));
    struct login *ana = login_join(server, "ana");
    for (int i = 1; i <= CALLERS; i++)
        login_say(login_dial_from(text_of("127.0.1.%d", i), server), repeated(WRONG, GUESSES));
    child_await_error(server, "refused a password");
    for (int id = 1; id <= SENDS; id++)
        assert_answer(ana, text_of("SEND|%d|ana|x|", id), text_of("OK|%d|", id));
    assert_delivery(login_resume(server, "ana"), "MESSAGE|ana|1|x||");
    ck_assert_uint_lt(count_of(server_lines(server), "CONNECT ana FAIL"), CALLERS * GUESSES);
    ck_assert_uint_gt(child_status(server, "VmHWM"), 16 * 1024);
    if (!SANITIZED)
        ck_assert_uint_lt(child_status(server, "VmHWM"), LIMIT_KIB);
    child_kill(server);
}

TEST(addresses_take_turns_at_having_passwords_checked)
{
    enum { CALLERS = 16 };
    struct child *server = login_server_start(
        ARGS("--scrypt-cost", "11", "--max-attempts", "1000", "--request-timeout", "60000"));
    login_register(server, ARGS("ana"));
    struct login *ana = login_dial(server);
    assert_answer(ana, "PING|", "PONG|");
    for (int i = 0; i < CALLERS; i++)
        login_say(login_dial_from("127.0.1.1", server), repeated(WRONG, 20));
    login_say(ana, RIGHT);
    size_t before = count_of(server_lines(server), "CONNECT ana FAIL");
    ck_assert_str_eq(login_reply(ana), OK);
    child_await_output(server, "CONNECT ana OK");
    const char *lines = server_lines(server);
    const char *earlier = text_of("%.*s", (int)(strstr(lines, "CONNECT ana OK") - lines), lines);
    ck_assert_uint_lt(count_of(earlier, "CONNECT ana FAIL"), before + CALLERS / 2);
    child_kill(server);
}

TEST(a_password_that_waits_too_long_fails)
{
    struct child *server =
        login_server_start(ARGS("--scrypt-cost", "14", "--request-timeout", "1000"));
    struct login *last = NULL;
    for (int i = 0; i < 32; i++)
        login_say(last = login_dial(server), text_of("REGISTER|u%d|pw|", i));
    child_await_output(server, " FAIL\n");
    ck_assert_str_ne(login_reply(last), "");
    child_kill(server);
}

TEST(says_bye_to_a_frame_that_it_cannot_read)
{
    struct child *server = login_server_start(NULL);
    login_register(server, ARGS("ana"));
    for (const char *const *frame = ARGS("DANCE|", "|", "ping|", repeated("W", 256), "DATA|262145|",
                                         "DATA|-1|", text_of("SEND|1|ana|%s|", repeated("t", 256)));
         *frame; frame++) {
        struct login *ana = login_as(server, "ana");
        assert_answer(ana, text_of("PING|%s", *frame), "PONG|");
        assert_dismissed(ana);
    }
    assert_answer(login_as(server, "ana"), "SEND|1|ana|x|", "OK|1|");
}

TEST(takes_no_request_in_plain_text)
{
    struct child *server = login_server_start(NULL);
    int fd = peer_connect(login_port(server));
    peer_send(fd, wire_of("REGISTER|ana|pw|"));
    peer_await_end(fd);
    login_register(server, ARGS("ana"));
}

TEST(drops_a_silent_caller_but_not_a_silent_login)
{
    struct child *server = login_server_start(NULL);
    login_join(server, "ana");
    server = login_server_crash(server, ARGS("--request-timeout", "500"));
    struct login *ana = login_resume(server, "ana"), *silent = login_dial(server),
                 *halting = login_dial(server);
    secure_flush(silent->tls);
    login_say(halting, "REGISTER|eva");
    peer_await_end(peer_connect(login_port(server)));
    peer_await_end(silent->tls.fd);
    peer_await_end(halting->tls.fd);
    assert_answer(ana, "PING|", "PONG|");
    assert_idle(server);
}

TEST(drops_an_idle_login_which_can_resume)
{
    struct child *server = login_server_start(ARGS("--idle-timeout", "100"));
    peer_await_end(login_join(server, "ana")->tls.fd);
    login_resume(server, "ana");
}

TEST(limits_connections_users_and_messages_on_the_login_port)
{
    struct child *server = login_server_start(ARGS("--max-per-address", "1", "--max-connections",
                                                   "1", "--max-users", "1", "--max-pending", "1"));
    struct login *ana = login_dial(server);
    assert_answer(ana, "REGISTER|ana|" PASSWORD "|", OK);
    assert_answer(ana, "REGISTER|bob|" PASSWORD "|", FAILED);
    assert_turned_away("127.0.0.1", login_port(server));
    assert_reply(server, "REGISTER|ana|", "1");
    assert_answer(ana, RIGHT, OK);
    assert_turned_away("127.0.0.2", login_port(server));
    assert_answer(ana, "SEND|1|ana|x|", "OK|1|");
    assert_answer(ana, "SEND|2|ana|x|", FAILED);
    assert_answer(ana, "SEND|1|ana|x|", "OK|1|");
}

TEST(a_login_that_does_not_read_holds_up_nobody)
{
    struct child *server = login_server_start(NULL);
    struct login *ana = login_join(server, "ana"), *bob = login_join(server, "bob");
    struct span content = noise_of(CHUNK);
    ck_assert_str_eq(login_attach(ana, 1, "bob", "f", content), "OK|1|");
    login_say(bob,
              repeated(text_of("READ|%s|0|", assert_attachment(bob, "ana", "f", content)), 500));
    for (int id = 2; id < 20; id++)
        assert_answer(ana, text_of("SEND|%d|bob|x|", id), text_of("OK|%d|", id));
    assert_delivery(login_resume(server, "bob"), "MESSAGE|ana|1|see|f|");
    if (!SANITIZED)
        ck_assert_uint_lt(child_status(server, "VmHWM"), 32 * 1024);
}

TEST(closed_registration_holds_on_both_ports)
{
    struct child *server = login_server_start(NULL);
    login_register(server, ARGS("ana"));
    server = login_server_crash(server, ARGS("--no-registration"));
    assert_reply(server, "REGISTER|eva|", "2");
    assert_answer(login_dial(server), "REGISTER|eva|pw|", FAILED);
    assert_answer(login_as(server, "ana"), "SEND|1|eva|x|", NO_SUCH_USER);
}

TEST(leaves_the_classic_port_closed)
{
    struct child *server = server_start_with((struct child_setup){
        .arguments = ARGS("--no-classic", "--tls-port", "0", "--bind", "127.0.0.1") });
    ck_assert_uint_eq(server->port, login_port(server));
    assert_answer(login_dial(server), "PING|", "PONG|");

    size_t listeners = 0;
    const char *table = read_file(text_of("/proc/%d/net/tcp", server->pid)).data;
    for (int fd = 0; fd < 64; fd++) {
        char link[64] = "";
        if (readlink(text_of("/proc/%d/fd/%d", server->pid, fd), link, sizeof link - 1) < 0 ||
            strncmp(link, "socket:[", 8) != 0)
            continue;
        const char *row = strstr(table, text_of(" %.*s ", (int)strlen(link) - 9, link + 8));
        while (row && row[-1] != '\n')
            row--;
        listeners += row && memmem(row, strcspn(row, "\n"), " 0A ", 4);
    }
    ck_assert_uint_eq(listeners, 1);
}
