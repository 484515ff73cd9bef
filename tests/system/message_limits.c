/* The message server under peers that stall, and at each of its limits. */
#include <signal.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/support/message_peer.h"

/* Longer than PATIENCE_MS: whoever had to wait for a stalled peer would fail the test. */
#define NEVER "600000"

static void assert_chat_works(const struct child *server)
{
    register_users(server, ARGS("ana", "bob"));
    int ana = connect_user(server, "ana"), bob = connect_user(server, "bob");
    assert_reply(server, "SEND|ana|bob|hola|", "01|");
    assert_callback(bob, "SEND_MESSAGE|ana|1|hola|");
    assert_callback(ana, "SEND_MESS_ACK|1|");
}

TEST(silent_connections_delay_nobody)
{
    struct child *server = server_start_with((struct child_setup){
        .arguments = ARGS("-p", "0", "--bind", "127.0.0.1", "--request-timeout", NEVER),
        .max_files = 1024 });
    for (int i = 0; i < 600; i++)
        peer_send(peer_connect(server->port), (struct span){ "SEND", (size_t)i % 5 });
    assert_chat_works(server);
}

TEST(gives_back_the_threads_and_descriptors_of_callers_who_never_close)
{
    enum { CALLERS = 300 };
    struct child *server = server_start(ARGS("--store", "memory"));
    int callers[CALLERS], first = peer_connect(server->port);
    peer_send_and_settle(first, SPAN("REGISTER"));
    size_t files = child_open_files(server) - 1;
    uint64_t threads = child_status(server, "Threads") - 1;
    peer_send(first, wire_of("|ana|"));
    peer_expect(first, SPAN("\0"));
    for (size_t i = 0; i < CALLERS; i++)
        peer_send_and_settle(callers[i] = peer_connect(server->port), SPAN("REGISTER"));
    ck_assert_uint_ge(child_status(server, "Threads"), CALLERS);
    for (size_t i = 0; i < CALLERS; i++)
        peer_send(callers[i], wire_of("|ana|"));
    for (size_t i = 0; i < CALLERS; i++)
        peer_expect(callers[i], SPAN("\1"));
    AWAIT(child_open_files(server) <= files && child_status(server, "Threads") <= threads,
          "the server keeps descriptors or threads");
    assert_reply(server, "REGISTER|bob|", "0");
}

TEST(served_connections_count_toward_the_share_of_descriptors)
{
    enum { MAX_FILES = 256 };
    struct child *server = server_start_with((struct child_setup){
        .arguments = ARGS("-p", "0", "--bind", "127.0.0.1", "--request-timeout", NEVER),
        .max_files = MAX_FILES });
    size_t own_files = child_open_files(server);
    for (int i = 0; i < MAX_FILES; i++)
        assert_reply(server, "UNREGISTER|ana|", "1");
    for (int i = 0; i < MAX_FILES; i++)
        peer_connect_from(text_of("127.0.1.%d", 1 + i % 2), server->port);
    child_await_error(server, "new connections must wait");
    ck_assert_uint_le(child_open_files(server), own_files + MAX_FILES * 3 / 4);
}

TEST(stuck_listeners_delay_nobody)
{
    enum { STUCK = 300 };
    struct child *server =
        server_start(ARGS("--callback-timeout", NEVER, "--close-timeout", NEVER));
    int listeners[STUCK];
    for (int i = 0; i < STUCK; i++) {
        const char *name = text_of("u%d", i);
        register_users(server, ARGS(name));
        listeners[i] = connect_user(server, name);
        if (i % 2 == 0) { /* with its backlog full, not even the handshake ends */
            listen(listeners[i], 0);
            peer_connect(peer_port(listeners[i]));
        }
        assert_reply(server, text_of("SEND|%s|%s|x|", name, name), "01|");
    }
    assert_chat_works(server);
    for (int i = 0; i < STUCK; i++)
        close(listeners[i]);
}

TEST(gives_up_on_a_listener_that_cannot_be_reached)
{
    struct child *server = server_start(ARGS("--callback-timeout", "100"));
    register_users(server, ARGS("ana"));
    int listener = connect_user(server, "ana");
    listen(listener, 0);
    peer_connect(peer_port(listener));
    assert_reply(server, "SEND|ana|ana|x|", "01|");
    child_await_error(server, "timed out");
    assert_callback(connect_user(server, "ana"), "SEND_MESSAGE|ana|1|x|");
}

TEST(times_out_a_request_however_slowly_it_drips)
{
    struct child *server = server_start(ARGS("--request-timeout", "100"));
    int silent = peer_connect(server->port), slow = peer_connect(server->port);
    peer_send(slow, wire_of("REGISTER|"));
    for (int sent = 0; peer_is_quiet(slow, 20); sent++) {
        ck_assert_int_lt(sent, 200);
        peer_send(slow, SPAN("a"));
    }
    ck_assert_str_eq(take_reply(slow), "2");
    ck_assert_str_eq(take_reply(silent), "");
    child_await_error(server, "--request-timeout");
}

static int hold_connection(const char *source, const struct child *server)
{
    int fd = peer_connect_from(source, server->port);
    peer_send_and_settle(fd, SPAN("REG"));
    return fd;
}

TEST(resets_connections_past_its_limits)
{
    struct child *server = server_start(ARGS("--max-connections", "3", "--max-per-address", "2"));
    hold_connection("127.0.0.2", server);
    int held = hold_connection("127.0.0.2", server);
    assert_turned_away("127.0.0.2", server->port);
    child_await_error(server, "from 127.0.0.2: it has --max-per-address open");
    hold_connection("127.0.0.3", server);
    assert_turned_away("127.0.0.4", server->port);
    child_await_error(server, "from 127.0.0.4: --max-connections are open");

    peer_send(held, wire_of("ISTER|ana|"));
    ck_assert_str_eq(take_reply(held), "0");
}

TEST(unclosed_sockets_from_elsewhere_get_no_client_refused)
{
    struct child *server = server_start(ARGS("--store", "memory", "--max-per-address", "16"));
    for (int i = 0; i < 160; i++) {
        int fd = peer_connect_from(text_of("127.0.1.%d", 1 + i / 8), server->port);
        peer_send(fd, wire_of("UNREGISTER|ana|"));
        peer_expect(fd, SPAN("\1"));
    }
    for (int i = 0; i < 100; i++)
        assert_reply(server, "UNREGISTER|ana|", "1");
}

TEST_EACH(a_connection_that_its_client_has_closed_counts_toward_no_limit, 2)
{
    struct child *server = server_start(
        ARGS("--store", "memory", _i == 0 ? "--max-per-address" : "--max-connections", "1"));
    int fd = peer_connect(server->port);
    for (int i = 0; i < 200; i++) {
        peer_send(fd, wire_of("UNREGISTER|ana|"));
        assert_bytes(peer_take_all(fd), SPAN("\1"));
        /* The server then finds the close and the next connection at the same moment. */
        kill(server->pid, SIGSTOP);
        ck_assert_int_eq(waitpid(server->pid, NULL, WUNTRACED), server->pid);
        close(fd);
        fd = peer_connect(server->port);
        kill(server->pid, SIGCONT);
    }
}

TEST(limits_users_and_what_waits_for_one)
{
    struct child *server =
        server_start(ARGS("--max-users", "2", "--max-pending", "2", "--max-acks", "1"));
    register_users(server, ARGS("ana", "bob"));
    assert_reply(server, "REGISTER|eva|", "2");
    child_await_error(server, "--max-users");
    assert_reply(server, "SEND|ana|bob|x|", "01|");
    assert_reply(server, "SEND|ana|bob|x|", "02|");
    assert_reply(server, "SEND|ana|bob|x|", "2");
    child_await_error(server, "--max-pending");

    int bob = connect_user(server, "bob");
    take_callback(bob, NULL);
    take_callback(bob, NULL);
    child_await_error(server, "--max-acks");
    assert_reply(server, "SEND|bob|ana|an acknowledgement takes no message's place|", "01|");
    assert_reply(server, "SEND|bob|ana|x|", "02|");
    int ana = connect_user(server, "ana");
    assert_callback(ana, "SEND_MESS_ACK|1|");
    ck_assert_ptr_nonnull(strstr(take_callback(ana, NULL), "SEND_MESSAGE|bob|1|"));
}

TEST(users_past_max_callbacks_wait_their_turn)
{
    struct child *server = server_start(ARGS("--max-callbacks", "1", "--close-timeout", NEVER));
    register_users(server, ARGS("ana", "bob", "eva"));
    int ana = connect_user(server, "ana"), bob = connect_user(server, "bob"), call;
    assert_reply(server, "SEND|eva|ana|x|", "01|");
    take_callback(ana, &call);
    assert_reply(server, "SEND|eva|bob|x|", "02|");
    ck_assert(peer_is_quiet(bob, 50));
    close(call);
    assert_callback(bob, "SEND_MESSAGE|eva|2|x|");
}

TEST(a_crowd_past_the_descriptor_limit_waits_and_is_served)
{
    enum { CROWD = 100 };
    struct child *server = server_start_with((struct child_setup){
        .arguments = ARGS("-p", "0", "--bind", "127.0.0.1"), .max_files = 40 });
    register_users(server, ARGS("ana", "bob"));
    int bob = connect_user(server, "bob"), crowd[CROWD];
    for (int i = 0; i < CROWD; i++)
        crowd[i] = peer_connect_from(text_of("127.0.1.%d", 1 + i), server->port);
    child_await_error(server, "Too many open files");
    assert_idle(server);
    for (int i = 0; i < CROWD; i++)
        peer_send(crowd[i], wire_of("SEND|ana|bob|x|"));
    for (int i = 0; i < CROWD; i++)
        ck_assert_int_eq(take_reply(crowd[i])[0], '0');
    for (int id = 1; id <= CROWD; id++)
        assert_callback(bob, text_of("SEND_MESSAGE|ana|%d|x|", id));
}

TEST(without_any_descriptor_it_neither_spins_nor_drops_a_user)
{
    struct child *server = server_start(NULL);
    register_users(server, ARGS("ana", "bob"));
    int bob = connect_user(server, "bob"), sender = peer_connect(server->port);
    peer_send_and_settle(sender, wire_of("SEND|ana|bob|"));

    struct rlimit before, none;
    ck_assert_int_eq(prlimit(server->pid, RLIMIT_NOFILE, NULL, &before), 0);
    none = (struct rlimit){ 3, before.rlim_max };
    ck_assert_int_eq(prlimit(server->pid, RLIMIT_NOFILE, &none, NULL), 0);
    peer_send(sender, wire_of("x|"));
    ck_assert_str_eq(take_reply(sender), "01|");
    child_await_error(server, "a callback must wait: Too many open files");
    child_await_error(server, "new connections must wait: Too many open files");
    assert_idle(server);

    ck_assert_int_eq(prlimit(server->pid, RLIMIT_NOFILE, &before, NULL), 0);
    assert_callback(bob, "SEND_MESSAGE|ana|1|x|");
    assert_reply(server, "SEND|ana|bob|y|", "02|");
}
