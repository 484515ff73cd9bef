/* Attachments on the classic port: the server's part, and our client as owner and as fetcher. */
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/support/message_console.h"

TEST(carries_a_file_name_on_the_counter_of_send_and_through_a_crash)
{
    struct child *server = server_start(NULL);
    register_users(server, ARGS("ana", "bob"));
    const char *text = repeated("t", 255), *file = repeated("f", 255);
    assert_reply(server, "SEND|ana|bob|one|", "01|");
    assert_reply(server, "SENDATTACH|ana|bob||../a b\n|", "02|");
    assert_reply(server, text_of("SENDATTACH|ana|bob|%s|%s|", text, file), "03|");
    child_kill(server);
    server = server_start(NULL);
    int bob = connect_user(server, "bob");
    assert_callback(bob, "SEND_MESSAGE|ana|1|one|");
    assert_callback(bob, "SEND_MESSAGE_ATTACH|ana|2||../a b\n|");
    assert_callback(bob, text_of("SEND_MESSAGE_ATTACH|ana|3|%s|%s|", text, file));
    child_await_output(server, "s> SEND MESSAGE 3 FROM ana TO bob\n");
    child_stop(server);
    int ana = connect_user(server_start(NULL), "ana");
    assert_callback(ana, "SEND_MESS_ACK|1|");
    assert_callback(ana, "SEND_MESS_ATTACH_ACK|2|../a b\n|");
    assert_callback(ana, text_of("SEND_MESS_ATTACH_ACK|3|%s|", file));
}

TEST(refuses_a_bad_sendattach_without_spending_an_id)
{
    struct child *server = server_start(NULL);
    register_users(server, ARGS("ana", "bob"));
    assert_reply(server, "SENDATTACH|ana|zoe|x|f|", "1");
    assert_reply(server, "SENDATTACH|zoe|bob|x|f|", "1");
    assert_reply(server, "SENDATTACH|ana|bob|x||", "2");
    assert_reply(server, text_of("SENDATTACH|ana|bob|x|%s|", repeated("f", 256)), "2");
    assert_reply(server, text_of("SENDATTACH|ana|bob|%s|f|", repeated("t", 256)), "2");
    int fd = peer_connect(server->port);
    for (struct span rest = wire_of("SENDATTACH|ana|bob|x|f|"); rest.len > 0;)
        peer_send_and_settle(fd, span_take(&rest, 1));
    ck_assert_str_eq(take_reply(fd), "01|");
}

static struct child *join(const struct child *server, const char *user)
{
    return console_join(console_start(server->port, NULL, NULL), user);
}

static const size_t sizes[] = { 0, 1, 1000003 };

TEST_EACH(two_clients_pass_a_file, ARRAY_LEN(sizes))
{
    struct child *server = server_start(NULL), *ana = join(server, "ana"),
                 *bob = join(server, "bob");
    write_file("my notes", noise_of(sizes[_i]));
    console_expect(ana, "SENDATTACH bob read  this \"my notes\"", "SENDATTACH OK - MESSAGE 1");
    child_await_output(bob, "c> MESSAGE 1 FROM ana:\n   read  this\n   END\n   FILE my notes\n");
    child_await_output(ana, "c> SENDATTACH MESSAGE 1 my notes OK\n");
    console_expect(bob, "GETFILE ana 'my notes' \"my copy\"", "FILE TRANSFER OK");
    assert_bytes(read_file("my copy"), read_file("my notes"));

    console_expect(ana, "DISCONNECT ana", "DISCONNECT OK");
    console_expect(bob, "GETFILE ana 'my notes' late", "FILE TRANSFER FAILED, user not connected.");
    assert_nothing_fetched("late");
}

TEST(two_clients_pass_a_file_over_ipv6)
{
    struct child *server = server_start(ARGS("--bind", "::1"));
    struct child *ana = console_join(console_start(server->port, ARGS("-s", "::1"), NULL), "ana");
    struct child *bob = console_join(console_start(server->port, ARGS("-s", "::1"), NULL), "bob");
    ck_assert_ptr_nonnull(strstr(ask_from("::1", server, "USERS|bob|"), "|ana :: ::1 :: "));
    write_file("f", SPAN("six"));
    console_expect(ana, "SENDATTACH bob x f", "SENDATTACH OK - MESSAGE 1");
    console_expect(bob, "GETFILE ana f copy", "FILE TRANSFER OK");
    assert_bytes(read_file("copy"), SPAN("six"));
}

TEST(the_client_attaches_only_a_regular_file_for_a_known_user)
{
    struct child *server = server_start(NULL), *ana = console_start(server->port, NULL, NULL);
    write_file("f", SPAN("x"));
    ck_assert_int_eq(mkfifo("pipe", 0600), 0);
    register_users(server, ARGS("bob"));
    console_expect(ana, "SENDATTACH bob x f", "SENDATTACH FAIL");
    console_join(ana, "ana");
    for (const char *const *rest = ARGS("", "x missing", "x .", "x pipe"); *rest; rest++)
        console_expect(ana, text_of("SENDATTACH bob %s", *rest), "SENDATTACH FAIL");
    console_expect(ana, "SENDATTACH zoe x f", "SENDATTACH FAIL, USER DOES NOT EXIST");
    console_expect(ana, "SENDATTACH bob x f", "SENDATTACH OK - MESSAGE 1");
}

static int request_file(const struct child *server, const char *request)
{
    int fd = peer_connect((unsigned)strtoul(strrchr(ask(server, "USERS|ana|"), ':') + 1, NULL, 10));
    peer_send(fd, wire_of(request));
    return fd;
}

static void assert_reset(int fd)
{
    char byte;
    ck_assert_int_lt(net_receive(fd, &byte, 1, clock_after(PATIENCE_MS), NO_CANCEL), 0);
    ck_assert(!peer_is_quiet(fd, 0));
}

TEST(an_owner_serves_only_what_it_offered_to_that_user)
{
    struct child *server = server_start(NULL), *ana = join(server, "ana");
    register_users(server, ARGS("bob", "eva"));
    write_file("offered", SPAN("for\0bob"));
    write_file("private", SPAN("for nobody"));
    console_expect(ana, "SENDATTACH bob x offered", "SENDATTACH OK - MESSAGE 1");
    console_expect(ana, "SENDATTACH zoe x private", "SENDATTACH FAIL, USER DOES NOT EXIST");
    for (const char *const *fields = ARGS("eva|offered|", "bob|private|", "zoe|private|",
                                          "bob|./offered|", "bob||", "|offered|");
         *fields; fields++)
        assert_reset(request_file(server, text_of("GET_FILE|%s", *fields)));
    for (int i = 0; i < 2; i++)
        assert_bytes(peer_take_all(request_file(server, "GET_FILE|bob|offered|")),
                     SPAN("for\0bob"));
    unlink("offered");
    assert_reset(request_file(server, "GET_FILE|bob|offered|"));
}

enum interruption { IS_STOPPED, IS_KILLED, FILE_SHRINKS, INTERRUPTIONS };

TEST_EACH(an_owner_that_cannot_finish_resets, INTERRUPTIONS)
{
    struct child *server = server_start(NULL);
    struct child *ana =
        console_join(console_start(server->port, ARGS("--timeout", "60000"), NULL), "ana");
    register_users(server, ARGS("bob"));
    write_file("large", SPAN(""));
    ck_assert_int_eq(truncate("large", 1 << 30), 0);
    console_expect(ana, "SENDATTACH bob x large", "SENDATTACH OK - MESSAGE 1");
    int fd = request_file(server, "GET_FILE|bob|large|");
    peer_take(fd, 1);
    assert_reply(server, "SEND|bob|ana|are you still there?|", "01|");
    child_await_output(ana, "are you still there?");
    if (_i == IS_STOPPED)
        child_stop(ana);
    else if (_i == IS_KILLED)
        child_kill(ana);
    else
        ck_assert_int_eq(truncate("large", 0), 0);
    ck_assert_msg(peer_await_end(fd), "a part of the file passed for the whole");
}
