/* Several message servers on one database, while all of them are well. */
#include <unistd.h>

#include "server/message/store/postgres/schema.h"
#include "tests/support/login_peer.h"

static struct child *a, *b;

static void start_nodes(const char *const *arguments)
{
    a = login_server_start(arguments);
    b = login_server_start(arguments);
}

TEST(nodes_share_users_counters_and_limits)
{
    start_nodes(ARGS("--max-users", "2", "--max-pending", "2"));
    register_users(a, ARGS("ana"));
    register_users(b, ARGS("bob"));
    assert_reply(b, "REGISTER|ana|", "1");
    assert_reply(a, "REGISTER|eva|", "2");
    assert_reply(a, "SEND|ana|bob|one|", "01|");
    assert_reply(b, "SEND|ana|bob|two|", "02|");
    assert_reply(a, "SEND|ana|bob|too many|", "2");
    int ana = connect_user(a, "ana"), bob = connect_user(b, "bob");
    ck_assert_str_eq(connect_to(a, "bob", ana), "2");
    ck_assert_uint_eq(count_of(ask(a, "USERS|bob|"), " :: 127.0.0.1 :: "), 2);
    assert_callback(bob, "SEND_MESSAGE|ana|1|one|");
    assert_callback(bob, "SEND_MESSAGE|ana|2|two|");
    assert_callback(ana, "SEND_MESS_ACK|1|");
    assert_callback(ana, "SEND_MESS_ACK|2|");
    assert_reply(a, "UNREGISTER|bob|", "0");
    assert_reply(b, "SEND|ana|bob|x|", "1");
    register_users(b, ARGS("eva"));
}

TEST(nodes_share_passwords_serials_and_attachments)
{
    start_nodes(NULL);
    login_register(a, ARGS("ana", "bob"));
    struct span content = noise_of(CHUNK + 1);
    struct login *first = login_as(b, "ana");
    ck_assert_str_eq(login_attach(first, 1, "bob", "f", content), "OK|1|");
    assert_answer(first, "SEND|2|bob|once|", "OK|2|");
    assert_answer(login_resume(a, "ana"), "SEND|2|bob|once|", "OK|2|");
    assert_dismissed(first);

    assert_answer(login_dial(b), "PASSWORD|bob|" PASSWORD "|new|", OK);
    struct login *bob = login_dial(a);
    assert_answer(bob, "CONNECT|bob|" PASSWORD "|" TOKEN "|", FAILED);
    assert_answer(bob, "CONNECT|bob|new|" TOKEN "|", OK);
    assert_delivery(bob, "MESSAGE|ana|1|see|f|");
    assert_delivery(bob, "MESSAGE|ana|2|once||");
    assert_attachment(bob, "ana", "f", content);
    assert_nothing_owed(b, bob, "bob");
}

/* A node that waited for its chores would need 100 s for these, and has PATIENCE_MS. */
TEST(a_login_gets_at_once_what_another_node_accepted)
{
    start_nodes(NULL);
    struct login *ana = login_join(a, "ana"), *bob = login_join(b, "bob");
    int64_t deadline = clock_after(PATIENCE_MS);
    for (int id = 1; id <= 200; id++) {
        assert_answer(ana, text_of("SEND|%d|bob|x|", id), text_of("OK|%d|", id));
        assert_delivery(bob, text_of("MESSAGE|ana|%d|x||", id));
        login_confirm(bob);
        assert_delivery(ana, text_of("ACK|%d||", id));
        login_confirm(ana);
        REQUIRE(clock_ms() < deadline, "the nodes do not alert each other");
    }
}

TEST(a_user_who_moves_is_not_called_by_two_nodes_at_once)
{
    start_nodes(ARGS("--close-timeout", "20000"));
    register_users(a, ARGS("ana", "bob"));
    int bob = connect_user(a, "bob"), call;
    assert_reply(b, "SEND|ana|bob|one|", "01|");
    assert_reply(b, "SEND|ana|bob|two|", "02|");
    take_callback(bob, &call);
    assert_reply(b, "DISCONNECT|bob|", "0");
    ck_assert_str_eq(connect_to(b, "bob", bob), "0");
    ck_assert(peer_is_quiet(bob, 100));
    close(call);
    assert_callback(bob, "SEND_MESSAGE|ana|2|two|");
}

/* Writers take turns, so a SEND that has waited reads what the writer before it committed. */
TEST(a_send_that_waited_for_its_turn_sees_what_was_written_meanwhile)
{
    a = server_start(NULL);
    register_users(a, ARGS("ana", "bob"));
    store_sql("BEGIN; SELECT pg_advisory_xact_lock(" PG_LOCK_CLASS ", 0)");
    int fd = peer_connect(a->port);
    peer_send(fd, wire_of("SEND|ana|bob|x|"));
    AWAIT(*store_sql("SELECT 1 FROM pg_locks WHERE pg_backend_pid() = ANY (pg_blocking_pids(pid))"),
          "the server did not wait");
    store_sql("UPDATE users SET last_id = 41 WHERE name = 'ana'; COMMIT");
    ck_assert_str_eq(take_reply(fd), "042|");
}

/* A connection keeps its plans, which it may have made when the tables were tiny. */
TEST(a_send_reads_only_its_own_users_however_the_table_has_grown)
{
    a = server_start(NULL);
    register_users(a, ARGS("ana", "bob"));
    store_sql("ANALYZE users");
    assert_reply(a, "SEND|ana|bob|x|", "01|");
    store_sql("INSERT INTO users (name, home) SELECT n::text::bytea, '::1'"
              " FROM generate_series(1, 2000) n");
    assert_reply(a, "SEND|ana|bob|x|", "02|");
    child_stop(a);
    const char *statistics = "FROM pg_stat_user_tables WHERE relname = 'users'";
    AWAIT(*store_sql(text_of("SELECT 1 %s AND n_tup_upd >= 4", statistics)), "no statistics");
    ck_assert_str_eq(
        store_sql(text_of("SELECT seq_tup_read + idx_tup_fetch < 2000 %s", statistics)), "t");
}
