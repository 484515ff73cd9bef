/* Nodes and databases that die, freeze or are cut off. */
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "tests/support/message_console.h"
#include "tests/support/proxy.h"
#include "tests/support/traffic.h"

#define IMPATIENT "--store-timeout", "2000"

/* The test's database, with other hosts in its URL. */
static const char *url_at(const char *hosts)
{
    return text_of("postgresql://recado@%s%s", hosts, strrchr(store_location(), '/'));
}

static unsigned database_port(void)
{
    return (unsigned)strtoul(store_sql("SHOW port"), NULL, 10);
}

static struct child *node_behind(const struct proxy *proxy)
{
    return login_server_start(
        ARGS(IMPATIENT, "--store", url_at(text_of("127.0.0.1:%u", proxy->port))));
}

static void await_service(const struct child *node)
{
    AWAIT(strcmp(ask(node, "UNREGISTER|nobody|"), "1") == 0, "the node did not recover");
}

static void await_nodes(const char *count)
{
    AWAIT(strcmp(store_sql("SELECT count(*) FROM nodes"), count) == 0, "no node was found dead");
}

TEST_EACH(fails_while_the_database_is_away_or_frozen_and_then_recovers, 2)
{
    struct proxy *proxy = proxy_start(database_port(), 1);
    struct child *node = node_behind(proxy);
    register_users(node, ARGS("ana", "bob"));
    struct login *eva = login_join(node, "eva");
    int bob = connect_user(node, "bob");
    if (_i == 0) {
        proxy->target = 0;
        proxy_cut(proxy);
    } else {
        proxy_stall_after(proxy, 0);
    }
    assert_reply(node, "SEND|ana|bob|during|", "2");
    if (_i == 0) {
        assert_reply(node, "REGISTER|zoe|", "2");
        assert_reply(node, "UNREGISTER|bob|", "2");
        assert_reply(node, "CONNECT|ana|9|", "3");
        assert_reply(node, "DISCONNECT|bob|", "3");
        assert_answer(eva, "SEND|1|bob|during|", FAILED);
        assert_idle(node);
    }
    child_await_error(node, "cannot use PostgreSQL");
    proxy->target = database_port();
    proxy_cut(proxy);
    await_service(node);
    child_await_error(node, "PostgreSQL is back");
    assert_answer(eva, "SEND|2|bob|after|", "OK|1|");
    assert_callback(bob, "SEND_MESSAGE|eva|1|after|");
}

/* Or it would go on answering PING, and never deliver again. */
TEST(a_node_that_was_taken_for_dead_dismisses_its_logins)
{
    struct proxy *proxy = proxy_start(database_port(), 1);
    struct child *node = node_behind(proxy);
    struct login *ana = login_join(node, "ana");
    server_start(NULL);
    proxy->target = 0;
    proxy_cut(proxy);
    await_nodes("1");
    proxy->target = database_port();
    assert_dismissed(ana);
    assert_nothing_owed(node, login_resume(node, "ana"), "ana");
}

/* Between two messages of a pipeline, none of PostgreSQL's own time-outs is running. */
TEST(a_node_that_vanishes_in_the_middle_of_a_batch_wedges_nobody)
{
    struct proxy *proxy = proxy_start(database_port(), 1);
    struct child *node = node_behind(proxy), *other = server_start(ARGS(IMPATIENT));
    register_users(other, ARGS("eva"));
    struct login *ana = login_join(node, "ana");
    assert_answer(ana, text_of("UPLOAD|ana|f|%d|", CHUNK), OK);
    proxy_stall_after(proxy, CHUNK / 2);
    login_say(ana, text_of("DATA|%d|%s", CHUNK, repeated("x", CHUNK)));
    proxy_await_stall(proxy);
    kill(node->pid, SIGSTOP);
    AWAIT(ask(other, "SEND|eva|ana|x|")[0] == '0', "ana stays locked");
    child_kill(node);
}

TEST(passes_over_a_host_that_never_answers)
{
    const char *hosts =
        text_of("127.0.0.1:%u,127.0.0.1:%u", peer_port(peer_listen()), database_port());
    struct child *node = server_start(ARGS(IMPATIENT, "--store", url_at(hosts)));
    register_users(node, ARGS("ana"));
    child_kill(node); /* its second connection is still at the first host */
}

/* Under load: that of traffic.h, and a client on the login port that writes to another. */

enum { BURST = 100 };

static struct child *a, *b, *writer, *reader;
static struct proxy *writers_way;

static void write_burst(void)
{
    child_type(writer, repeated("SEND reader x\n", BURST));
}

static void start_load(const char *url)
{
    const char *const *options = ARGS(IMPATIENT, "--close-timeout", "20000", "--store", url);
    a = login_server_start(options);
    b = login_server_start(options);
    writers_way = proxy_start(login_port(a), 1);
    writer = console_join(console_start_tls(writers_way->port, NULL), "writer");
    reader = console_join(console_start_tls(login_port(b), NULL), "reader");
    start_traffic(a, b);
    await_more_accepted(50);
    write_burst();
    child_await_output(writer, "SEND OK");
    write_burst();
}

static void assert_load_survived(void)
{
    await_service(b);
    await_more_accepted(50);
    stop_senders();
    finish_listening(b);
    assert_all_accepted_arrived();
    assert_each_arrival_acknowledged_once(b);
    ck_assert_uint_le(traffic.repeats, 1);

    child_type(writer, "SEND reader the last\n");
    child_await_output(reader, "   the last\n");
    ck_assert_int_eq(child_wait(writer), 0);
    size_t accepted = count_of(child_output(writer), "c> SEND OK");
    const char *shown = child_output(reader);
    ck_assert_uint_eq(count_of(shown, " FROM writer:"), accepted);
    for (size_t id = 1; id <= accepted; id++)
        REQUIRE((shown = strstr(shown, text_of("MESSAGE %zu FROM", id))), "%zu is missing", id);
    ck_assert_int_eq(child_wait(reader), 0);
}

TEST(killing_a_node_under_load_loses_nothing)
{
    start_load(store_location());
    writers_way->target = login_port(b);
    direct_traffic(b, b); /* before its port is free for another test to take */
    child_kill(a);
    assert_load_survived();
}

TEST(freezing_a_node_under_load_loses_nothing)
{
    traffic.repeats_may_be_late = true;
    start_load(store_location());
    kill(a->pid, SIGSTOP);
    await_nodes("1");
    await_more_accepted(20);
    kill(a->pid, SIGCONT);
    await_service(a);
    assert_load_survived();
}

static struct child *start_cluster_in(const char *directory, unsigned port)
{
    struct child *database = child_start((struct child_setup){
        source_path("tests/support/postgres"), true,
        .arguments = ARGS(directory, text_of("%u", port), "-c", "fsync=off") });
    child_await_error(database, "ready to accept connections");
    return database;
}

/* SIGQUIT ends each of its processes on the spot, and it starts again from its log. */
TEST_EACH(crashing_or_restarting_the_database_under_load_loses_nothing, 2)
{
    char *directory = mkdtemp((char *)text_of("%s/own-XXXXXX", getenv("RECADO_CLUSTERS")));
    unsigned port = peer_reserve_port();
    struct child *database = start_cluster_in(directory, port);
    start_load(text_of("postgresql://postgres@127.0.0.1:%u/postgres", port));
    kill(database->pid, _i == 0 ? SIGQUIT : SIGINT);
    child_wait(database);
    assert_reply(b, "REGISTER|zoe|", "2");
    database = start_cluster_in(directory, port);
    await_service(a);
    assert_load_survived();
    child_stop(a); /* the database waits for its clients */
    child_stop(b);
    child_stop(database);
}
