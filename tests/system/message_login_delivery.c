/* Messages on the login port: serials, confirmation, redelivery, and a disk that fails. */
#include <inttypes.h>
#include <unistd.h>

#include "tests/support/login_peer.h"

enum { WINDOW = 64 };

static void send_pipelined(struct login *peer, const char *recipient, int first, int last)
{
    for (int serial = first; serial <= last; serial++)
        secure_write(peer->tls, wire_of(text_of("SEND|%d|%s|t%d|", serial, recipient, serial)));
    for (int serial = first; serial <= last; serial++)
        ck_assert_str_eq(login_reply(peer), text_of("OK|%d|", serial));
}

static void expect_messages(struct login *peer, int first, int last)
{
    for (int id = first; id <= last; id++)
        assert_delivery(peer, text_of("MESSAGE|ana|%d|t%d||", id, id));
}

TEST_EACH(a_message_comes_again_and_is_not_acknowledged_until_it_is_confirmed, 2)
{
    struct child *server = login_server_start(NULL);
    struct login *ana = login_join(server, "ana"), *bob = login_join(server, "bob");
    send_pipelined(ana, "bob", 1, 2);
    expect_messages(bob, 1, 1);
    uint64_t number = bob->number;
    expect_messages(bob, 2, 2);
    assert_nothing_owed(server, ana, "ana");
    ck_assert_ptr_null(strstr(server_lines(server), "s> SEND MESSAGE 1 FROM ana"));
    if (_i == 1)
        server = login_server_crash(server, NULL);

    bob = login_resume(server, "bob");
    expect_messages(bob, 1, 1);
    ck_assert_uint_eq(bob->number, number);
    login_confirm(bob);
    child_await_output(server, "s> SEND MESSAGE 1 FROM ana TO bob\n");
    for (int i = 0; i < 2; i++)
        assert_delivery(ana = login_resume(server, "ana"), "ACK|1||");
    assert_nothing_owed(server, ana, "ana");
    assert_nothing_owed(server, login_resume(server, "ana"), "ana");
    expect_messages(login_as(server, "bob"), 2, 2);
}

TEST(numbers_rise_through_a_restart_with_nothing_waiting)
{
    struct child *server = login_server_start(NULL);
    struct login *ana = login_join(server, "ana");
    for (int round = 0; round < 3; round++) {
        assert_nothing_owed(server, ana, "ana");
        assert_reply(server, "UNREGISTER|marker|", "0"); /* and its acknowledgement */
        uint64_t shown = ana->number;
        server = login_server_crash(server, NULL);
        ana = login_resume(server, "ana");
        ana->number = shown;
    }
}

TEST(sends_no_more_than_64_unconfirmed_and_takes_no_confirmation_beyond_them)
{
    struct child *server = login_server_start(NULL);
    login_register(server, ARGS("bob"));
    send_pipelined(login_join(server, "ana"), "bob", 1, WINDOW + 10);
    login_say(login_dial(server), "CONFIRM|9223372036854775807|");
    struct login *bob = login_as(server, "bob");
    expect_messages(bob, 1, WINDOW);
    assert_answer(bob, "PING|", "PONG|");
    ck_assert(bob->set_aside_count == bob->taken_count && peer_is_quiet(bob->tls.fd, 30));
    login_say(bob, "CONFIRM|9223372036854775807|");
    expect_messages(bob, WINDOW + 1, WINDOW + 10);
    expect_messages(login_resume(server, "bob"), WINDOW + 1, WINDOW + 10);
}

enum meanwhile { NOTHING, CRASH, DELIVERY_AND_CRASH, MEANWHILES };

TEST_EACH(a_repeated_serial_gets_its_id_and_is_stored_once, MEANWHILES)
{
    struct child *server = login_server_start(NULL);
    struct login *ana = login_join(server, "ana"), *bob = login_join(server, "bob");
    send_pipelined(ana, "bob", 1, WINDOW);
    if (_i == DELIVERY_AND_CRASH) {
        expect_messages(bob, 1, WINDOW);
        login_confirm(bob);
        child_await_output(server, "s> SEND MESSAGE 64 ");
    }
    if (_i != NOTHING)
        server = login_server_crash(server, NULL);
    send_pipelined(login_resume(server, "ana"), "bob", 1, WINDOW + 1);
    bob = login_resume(server, "bob");
    if (_i != DELIVERY_AND_CRASH) {
        expect_messages(bob, 1, WINDOW);
        login_confirm(bob);
    }
    expect_messages(bob, WINDOW + 1, WINDOW + 1);
    assert_nothing_owed(server, bob, "bob");
}

TEST(an_old_serial_that_was_never_stored_or_is_forgotten_fails)
{
    struct child *server = login_server_start(NULL);
    login_register(server, ARGS("bob"));
    struct login *ana = login_join(server, "ana");
    assert_answer(ana, "SEND|1|bob|x|", "OK|1|");
    assert_answer(ana, "SEND|2|zoe|x|", NO_SUCH_USER);
    assert_answer(ana, "SEND|4|bob|x|", "OK|2|");
    ana = login_resume(login_server_crash(server, NULL), "ana");
    assert_answer(ana, "SEND|1|bob|x|", "OK|1|");
    assert_answer(ana, "SEND|2|bob|x|", FAILED);
    assert_answer(ana, "SEND|3|bob|x|", FAILED);
    assert_answer(ana, "SEND|4|bob|x|", "OK|2|");
    for (int serial = 5; serial < 5 + WINDOW; serial++)
        assert_answer(ana, text_of("SEND|%d|bob|x|", serial), text_of("OK|%d|", serial - 2));
    assert_answer(ana, "SEND|1|bob|x|", FAILED);
    assert_answer(ana, "SEND|9223372036854775807|bob|x|", "OK|67|");
}

TEST(serials_start_again_with_a_new_token)
{
    struct child *server = login_server_start(NULL);
    login_register(server, ARGS("bob"));
    struct login *ana = login_join(server, "ana");
    send_pipelined(ana, "bob", 1, 2);
    assert_answer(ana, "DISCONNECT|ana||", OK);
    assert_answer(ana, "CONNECT|ana|" PASSWORD "|" OTHER_TOKEN "|", OK);
    ana = login_dial(login_server_crash(server, NULL));
    assert_answer(ana, "RESUME|ana|" OTHER_TOKEN "|", OK);
    assert_answer(ana, "SEND|1|bob|x|", "OK|3|");
}

TEST(users_of_the_two_ports_write_to_each_other)
{
    struct child *server = login_server_start(NULL);
    struct login *ana = login_join(server, "ana");
    register_users(server, ARGS("eva"));
    int eva = connect_user(server, "eva");
    const char *text = repeated("\xff", 255);
    assert_answer(ana, text_of("SEND|1|eva|%s|", text), "OK|1|");
    assert_callback(eva, text_of("SEND_MESSAGE|ana|1|%s|", text));
    assert_delivery(ana, "ACK|1||");
    assert_reply(server, "SEND|eva|ana|hola|", "01|");
    assert_delivery(ana, "MESSAGE|eva|1|hola||");
    ck_assert(peer_is_quiet(eva, 30));
    login_confirm(ana);
    assert_callback(eva, "SEND_MESS_ACK|1|");
}

TEST(a_later_user_of_a_name_inherits_nothing)
{
    struct child *server = login_server_start(NULL);
    struct login *ana = login_join(server, "ana"), *bob = login_join(server, "bob");
    send_pipelined(ana, "bob", 1, 1);
    assert_answer(bob, "SEND|1|ana|private|", "OK|1|");
    assert_answer(ana, "UNREGISTER|ana||", OK);
    login_register(server, ARGS("ana"));
    assert_answer(login_dial(server), "RESUME|ana|" TOKEN "|", NOT_CONNECTED);
    ana = login_as(server, "ana");
    expect_messages(bob, 1, 1);
    login_confirm(bob);
    assert_nothing_owed(server, ana, "ana");
}

static const char *const changes[] = { "SEND|1|bob|x|", "REGISTER|eva|pw|", "DISCONNECT|ana||",
                                       "UNREGISTER|ana||", ("PASSWORD|ana|" PASSWORD "|new|") };

TEST_EACH(the_login_port_syncs_before_it_says_yes, ARRAY_LEN(changes))
{
    struct child *server = login_server_on_faulty_disk();
    struct login *ana = login_join(server, "ana"), *bob = login_join(server, "bob");
    write_file("fault", SPAN("hold"));
    login_say(ana, changes[_i]);
    AWAIT(access("held", F_OK) == 0, "there was no sync");
    ck_assert(peer_is_quiet(ana->tls.fd, 30) && peer_is_quiet(bob->tls.fd, 0));
    unlink("fault");
    ck_assert_int_eq(strncmp(login_reply(ana), "OK|", 3), 0);
}

static const char *const faults[] = { "full", "write", "sync" };

TEST_EACH(the_login_port_fails_while_the_disk_does_and_then_recovers, ARRAY_LEN(faults))
{
    struct child *server = login_server_on_faulty_disk();
    struct login *ana = login_join(server, "ana");
    login_register(server, ARGS("bob"));
    send_pipelined(ana, "bob", 1, 1);
    login_upload(ana, "bob", "f", SPAN("x"));
    write_file("fault", span_of(faults[_i]));
    assert_answer(ana, "SEND|2|bob|during|", FAILED);
    assert_answer(ana, text_of("SENDATTACH|3|bob|x|f|%s|", digest_of(SPAN("x"))), FAILED);
    assert_answer(ana, "PASSWORD|ana|" PASSWORD "|new|", FAILED);
    assert_answer(ana, "REGISTER|eva|pw|", FAILED);
    assert_answer(ana, "UNREGISTER|bob|" PASSWORD "|", FAILED);
    assert_answer(login_dial(server), "CONNECT|bob|" PASSWORD "|" TOKEN "|", FAILED);
    unlink("fault");

    ana = login_resume(server, "ana");
    send_pipelined(ana, "bob", 2, 2);
    ck_assert_str_eq(login_attach(ana, 3, "bob", "f", SPAN("y")), "OK|3|");
    server = login_server_crash(server, NULL);
    assert_answer(login_as(server, "ana"), "REGISTER|eva|pw|", OK);
    struct login *bob = login_as(server, "bob");
    expect_messages(bob, 1, 2);
    assert_delivery(bob, "MESSAGE|ana|3|see|f|");
    assert_attachment(bob, "ana", "f", SPAN("y"));
}

TEST(a_send_that_is_repeated_while_the_disk_fails_gets_its_true_answer)
{
    struct child *server = login_server_on_faulty_disk();
    register_users(server, ARGS("bob"));
    assert_answer(login_join(server, "ana"), "SEND|1|bob|stored|", "OK|1|");
    struct login *ana = login_resume(server, "ana");
    write_file("fault", SPAN("f"));
    assert_answer(ana, "SEND|1|bob|stored|SEND|2|bob|new|", "OK|1|");
    ck_assert_str_eq(login_reply(ana), FAILED);
    unlink("fault");
}

TEST(a_confirmation_that_cannot_be_recorded_loses_nothing)
{
    struct child *server = login_server_on_faulty_disk();
    struct login *ana = login_join(server, "ana"), *bob = login_join(server, "bob");
    send_pipelined(ana, "bob", 1, 1);
    expect_messages(bob, 1, 1);
    write_file("fault", SPAN("full"));
    login_say(bob, text_of("CONFIRM|%" PRIu64 "|", bob->number));
    child_await_error(server, "disk is full");
    ck_assert(peer_is_quiet(ana->tls.fd, 0));
    server = login_server_crash(server, NULL);
    expect_messages(bob = login_resume(server, "bob"), 1, 1);
    login_confirm(bob);
    assert_delivery(login_resume(server, "ana"), "ACK|1||");
}
