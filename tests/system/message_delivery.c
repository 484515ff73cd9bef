/* The message server's callbacks, to listeners of every habit. */
#include <poll.h>
#include <signal.h>
#include <unistd.h>

#include "tests/support/message_peer.h"

static struct child *server_with_users(const char *const *arguments)
{
    struct child *server = server_start(arguments);
    register_users(server, ARGS("ana", "bob"));
    return server;
}

TEST(delivers_and_acknowledges)
{
    struct child *server = server_with_users(NULL);
    int ana = connect_user(server, "ana"), bob = connect_user(server, "bob");
    assert_reply(server, "SEND|ana|bob|\x01\xff opaque\n|", "01|");
    assert_callback(bob, "SEND_MESSAGE|ana|1|\x01\xff opaque\n|");
    assert_callback(ana, "SEND_MESS_ACK|1|");
    ck_assert_str_eq(strstr(server_lines(server), "s> CONNECT bob"),
                     "s> CONNECT bob OK\ns> SEND MESSAGE 1 FROM ana TO bob\n");
}

TEST(keeps_messages_and_acknowledgements_in_order_for_those_away)
{
    enum { COUNT = 100 }; /* enough for the server to try letting the listener close first */
    struct child *server = server_with_users(NULL);
    for (int id = 1; id <= COUNT; id++)
        assert_reply(server, text_of("SEND|ana|bob|n%d|", id), text_of("0%d|", id));
    int bob = connect_user(server, "bob");
    for (int id = 1; id <= COUNT; id++)
        assert_callback(bob, text_of("SEND_MESSAGE|ana|%d|n%d|", id, id));
    int ana = connect_user(server, "ana");
    for (int id = 1; id <= COUNT; id++)
        assert_callback(ana, text_of("SEND_MESS_ACK|%d|", id));
    ck_assert_uint_eq(count_of(server_lines(server), "s> SEND MESSAGE"), COUNT);
}

TEST(replies_before_it_calls_back)
{
    struct child *server = server_with_users(NULL);
    int bob = connect_user(server, "bob");
    for (int id = 1; id <= 100; id++) {
        int fds[] = { peer_connect(server->port), peer_connect(server->port) };
        peer_send(fds[0], wire_of("SEND|ana|bob|x|"));
        peer_send(fds[1], wire_of("SEND|ana|bob|x|"));
        take_callback(bob, NULL);
        take_callback(bob, NULL);
        ck_assert(!peer_is_quiet(fds[0], 0) && !peer_is_quiet(fds[1], 0));
        close(fds[0]);
        close(fds[1]);
    }
}

TEST(writes_a_callback_whole_and_one_at_a_time_to_a_shared_listener)
{
    struct child *server = server_with_users(ARGS("--close-timeout", "20000"));
    int listener = connect_user(server, "ana");
    ck_assert_str_eq(connect_to(server, "bob", listener), "0");
    register_users(server, ARGS("eva"));
    assert_reply(server, "SEND|eva|ana|one|", "01|");
    int call = peer_accept(listener);
    char room[64];
    ssize_t got = net_receive(call, room, sizeof room, clock_after(PATIENCE_MS), NO_CANCEL);
    assert_bytes(((struct span){ room, (size_t)got }), wire_of("SEND_MESSAGE|eva|1|one|"));

    assert_reply(server, "SEND|eva|bob|two|", "02|");
    ck_assert(peer_is_quiet(listener, 100));
    close(call);
    assert_callback(listener, "SEND_MESSAGE|eva|2|two|");
}

TEST(never_calls_a_listener_with_nothing_to_say)
{
    struct child *server = server_with_users(NULL);
    int bob = connect_user(server, "bob");
    ck_assert_str_eq(connect_to(server, "bob", bob), "2");
    child_stop(server);
    server = server_start(NULL);
    assert_reply(server, "SEND|ana|bob|hola|", "01|");
    assert_callback(bob, "SEND_MESSAGE|ana|1|hola|");
}

TEST(waits_for_a_listener_that_starts_after_the_reply)
{
    struct child *server = server_with_users(NULL);
    assert_reply(server, "SEND|ana|bob|hola|", "01|");
    int late = peer_bind("127.0.0.1");
    ck_assert_str_eq(connect_to(server, "bob", late), "0");
    io_pause(100, NO_CANCEL); /* the lateness under test */
    listen(late, 1);
    assert_callback(late, "SEND_MESSAGE|ana|1|hola|");
}

TEST(disconnects_a_user_who_refuses_and_keeps_the_message)
{
    struct child *server = server_with_users(ARGS("--listen-grace", "50"));
    ck_assert_str_eq(connect_to(server, "bob", peer_bind("127.0.0.1")), "0");
    assert_reply(server, "SEND|ana|bob|hola|", "01|");
    child_await_output(server, "s> MESSAGE 1 FROM ana TO bob STORED\n");
    child_await_error(server, "Connection refused");
    assert_reply(server, "DISCONNECT|bob|", "2");
    assert_callback(connect_user(server, "bob"), "SEND_MESSAGE|ana|1|hola|");
}

TEST_EACH(keeps_the_message_of_a_listener_that_resets, 2)
{
    struct child *server = server_with_users(ARGS("--close-timeout", "20000"));
    int ana = connect_user(server, "ana"), bob = connect_user(server, "bob"), call = -1;
    assert_reply(server, "SEND|ana|bob|hola|", "01|");
    if (_i == 0) {
        take_callback(bob, &call);
        net_abort(call);
    } else { /* closing without reading */
        close(peer_accept(bob));
    }
    child_await_output(server, "STORED");
    ck_assert(peer_is_quiet(ana, 0));
    assert_callback(connect_user(server, "bob"), "SEND_MESSAGE|ana|1|hola|");
    assert_callback(ana, "SEND_MESS_ACK|1|");
}

TEST(counts_a_listener_that_never_closes_as_having_the_message)
{
    struct child *server = server_with_users(NULL);
    int ana = connect_user(server, "ana"), bob = connect_user(server, "bob"), call;
    assert_reply(server, "SEND|ana|bob|one|", "01|");
    assert_reply(server, "SEND|ana|bob|two|", "02|");
    ck_assert_str_eq(take_callback(bob, &call), "SEND_MESSAGE|ana|1|one|");
    assert_callback(ana, "SEND_MESS_ACK|1|");
    assert_callback(bob, "SEND_MESSAGE|ana|2|two|");
}

TEST(lets_a_listener_close_first_in_a_long_run_to_spare_ports)
{
    struct child *server = server_with_users(NULL);
    for (int id = 1; id <= 200; id++)
        ask(server, "SEND|ana|bob|x|");
    int bob = connect_user(server, "bob"), left_to_us = 0;
    for (int id = 1; id <= 200; id++) {
        int call = peer_accept(bob);
        peer_expect(call, wire_of(text_of("SEND_MESSAGE|ana|%d|x|", id)));
        left_to_us += peer_is_quiet(call, 0);
        close(call);
    }
    ck_assert_int_gt(left_to_us, 0);
}

TEST(gives_nothing_of_an_earlier_user_to_a_later_one_of_the_same_name)
{
    struct child *server = server_with_users(NULL);
    int bob = connect_user(server, "bob");
    assert_reply(server, "SEND|ana|bob|acknowledged before|", "01|");
    take_callback(bob, NULL);
    child_await_output(server, "s> SEND MESSAGE 1");
    assert_reply(server, "DISCONNECT|bob|", "0");
    assert_reply(server, "SEND|ana|bob|acknowledged after|", "02|");
    assert_reply(server, "SEND|bob|ana|for the first ana|", "01|");
    assert_reply(server, "UNREGISTER|ana|", "0");
    register_users(server, ARGS("ana"));

    int ana = connect_user(server, "ana");
    assert_callback(connect_user(server, "bob"), "SEND_MESSAGE|ana|2|acknowledged after|");
    child_await_output(server, "s> SEND MESSAGE 2");
    assert_reply(server, "SEND|bob|ana|for the second|", "02|");
    assert_callback(ana, "SEND_MESSAGE|bob|2|for the second|");
}

TEST(finishes_a_callback_in_progress_when_stopped)
{
    struct child *server = server_with_users(ARGS("--close-timeout", "20000"));
    int bob = connect_user(server, "bob"), call;
    assert_reply(server, "SEND|ana|bob|one|", "01|");
    take_callback(bob, &call);
    int idle = peer_connect(server->port);
    kill(server->pid, SIGINT);
    peer_await_end(idle);
    close(call);
    ck_assert_int_eq(child_wait(server), 0);

    server = server_start(NULL);
    assert_reply(server, "SEND|ana|bob|two|", "02|");
    assert_callback(bob, "SEND_MESSAGE|ana|2|two|");
}
