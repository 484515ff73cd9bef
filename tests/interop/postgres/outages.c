/* Nodes and databases that die, freeze or are cut off. */
#include <libpq-fe.h>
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

/* These tests are the superuser of a cluster of their own. */

static struct child *own_database;
static const char *own_url;

/* Returns the first value, or "" if there is none or the database is away. */
static const char *own_sql(const char *statement)
{
    PGconn *connection = PQconnectdb(own_url);
    PGresult *result = PQexec(connection, statement);
    const char *value = text_of("%s", PQntuples(result) > 0 ? PQgetvalue(result, 0, 0) : "");
    PQclear(result);
    PQfinish(connection);
    return value;
}

static void start_own_database(void)
{
    char *directory = mkdtemp((char *)text_of("%s/own-XXXXXX", getenv("RECADO_CLUSTERS")));
    unsigned port = peer_reserve_port();
    own_database = start_cluster_in(directory, port);
    own_url = text_of("postgresql://postgres@127.0.0.1:%u/postgres", port);
}

static void stop_own_database(void)
{
    kill(own_database->pid, SIGQUIT);
    child_wait(own_database);
}

static void reload_with(const char *name, const char *value)
{
    own_sql(text_of("ALTER SYSTEM SET %s = '%s'", name, value));
    own_sql("SELECT pg_reload_conf()");
    AWAIT(strcmp(own_sql(text_of("SHOW %s", name)), value) == 0, "%s was not set", name);
}

TEST(a_reload_cannot_make_commits_asynchronous)
{
    start_own_database();
    struct child *node = server_start(ARGS("--store", own_url));
    register_users(node, ARGS("ana"));
    reload_with("wal_writer_delay", "10s");
    reload_with("synchronous_commit", "off");
    for (int i = 1; i <= 200; i++)
        assert_reply(node, "SEND|ana|ana|x|", text_of("0%d|", i));
    kill((pid_t)strtol(own_sql("SELECT pid FROM pg_stat_activity WHERE backend_type = 'walwriter'"),
                       NULL, 10),
         SIGKILL);
    child_await_error(own_database, "automatic recovery in progress");
    await_service(node);
    ck_assert_str_eq(own_sql("SELECT count(*) FROM recado.pending"), "200");
    child_stop(node);
    stop_own_database();
}

TEST(backends_do_not_pile_up_while_the_standby_is_away)
{
    start_own_database();
    struct child *node = server_start(ARGS("--store", own_url, "--store-timeout", "500"));
    AWAIT(ask(node, "REGISTER|ana|")[0] != '2', "ana was not registered");
    reload_with("synchronous_standby_names", "away");
    AWAIT(strcmp(ask(node, "SEND|ana|ana|x|"), "2") == 0, "no commit waited for the standby");
    AWAIT(count_of(child_errors(own_database), "due to lock timeout") >= 3, "the backends wait on");
    AWAIT(strtol(own_sql("SELECT count(*) FROM pg_stat_activity WHERE application_name = 'recado'"),
                 NULL, 10) <= 3,
          "there are more than the stuck one, the notifier's and one attempt");
    reload_with("synchronous_standby_names", "");
    await_service(node);
    child_stop(node);
    stop_own_database();
}

TEST(logins_outlast_the_databases_recovery_from_a_crash)
{
    start_own_database();
    struct child *early = server_start(ARGS("--store", own_url, "--store-timeout", "20000")),
                 *late = login_server_start(ARGS("--store", own_url));
    register_users(early, ARGS("eva", "zoe"));
    struct login *ana = login_join(late, "ana");
    int zoe = connect_user(early, "zoe");
    kill(late->pid, SIGSTOP);
    kill((pid_t)strtol(own_sql("SELECT pid FROM pg_stat_activity WHERE backend_type = 'walwriter'"),
                       NULL, 10),
         SIGKILL);
    child_await_error(early, "PostgreSQL is back");
    /* Only a round of maintenance, which also looks for dead nodes, finds this entry. */
    own_sql("INSERT INTO recado.pending SELECT key, last_stamp, 0, 7 FROM recado.users WHERE name "
            "= 'zoe';"
            "UPDATE recado.users SET owed = 1, acks = 1 WHERE name = 'zoe'");
    assert_callback(zoe, "SEND_MESS_ACK|7|");
    kill(late->pid, SIGCONT);
    await_service(late);
    assert_reply(early, "SEND|eva|ana|x|", "01|");
    assert_delivery(ana, "MESSAGE|eva|1|x||");
    child_stop(early);
    child_stop(late);
    stop_own_database();
}

TEST(needs_no_right_but_to_a_schema_that_was_made_for_it)
{
    start_own_database();
    own_sql(text_of("CREATE USER guest PASSWORD '%s'; CREATE SCHEMA recado AUTHORIZATION guest",
                    getenv("PGPASSWORD")));
    struct child *command = child_start((struct child_setup){
        "server",
        .arguments = ARGS("add-user", "--no-password", "--store",
                          text_of("postgresql://guest%s", strchr(own_url, '@')), "ana") });
    REQUIRE(child_wait(command) == 0, "%s", child_errors(command));
    child_await_error(command, "created a new store in PostgreSQL");
    ck_assert_str_eq(own_sql("SELECT count(*) FROM recado.users"), "1");
    stop_own_database();
}

TEST(loses_only_the_attachment_that_the_database_finds_corrupt)
{
    struct child *node = login_server_start(NULL);
    struct login *ana = login_join(node, "ana");
    ck_assert_str_eq(login_attach(ana, 1, "ana", "bad", SPAN("x")), "OK|1|");
    store_sql("CREATE FUNCTION rot() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE "
              "data_corrupted; END';"
              "CREATE TRIGGER rot BEFORE DELETE ON chunks FOR EACH ROW EXECUTE FUNCTION rot()");
    assert_answer(ana, "FETCHED|1|", OK);
    child_await_error(node, "the attachment bad from ana is damaged");
    ck_assert_str_eq(login_attach(ana, 2, "ana", "good", SPAN("y")), "OK|2|");
    assert_attachment(ana, "ana", "good", SPAN("y"));
}
