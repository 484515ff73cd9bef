/* Requests whose COMMIT reaches the database, while its reply is lost. */
#include <stdlib.h>

#include "tests/support/message_console.h"
#include "tests/support/proxy.h"

static struct proxy *proxy;
static struct child *node;
static unsigned database_port;

static void start_node(void)
{
    database_port = (unsigned)strtoul(store_sql("SHOW port"), NULL, 10);
    proxy = proxy_start(database_port, 1);
    node =
        login_server_start(ARGS("--store", text_of("postgresql://recado@127.0.0.1:%u%s",
                                                   proxy->port, strrchr(store_location(), '/'))));
    register_users(node, ARGS("bob"));
}

static void break_link(void)
{
    proxy->target = 0;
    proxy_cut(proxy);
}

static void mend_link(void)
{
    proxy->target = database_port;
    AWAIT(strcmp(ask(node, "UNREGISTER|nobody|"), "1") == 0, "the node did not recover");
}

/* A deferred trigger runs during COMMIT, and this one waits there for the test's lock. */
static void hold_commits(void)
{
    store_sql("CREATE FUNCTION hold() RETURNS trigger LANGUAGE plpgsql AS"
              " 'BEGIN PERFORM pg_advisory_xact_lock(77, 77); RETURN NULL; END';"
              "CREATE CONSTRAINT TRIGGER hold AFTER UPDATE ON users INITIALLY DEFERRED"
              " FOR EACH ROW EXECUTE FUNCTION hold();"
              "SELECT pg_advisory_lock(77, 77)");
}

static void lose_the_reply(void)
{
    AWAIT(*store_sql("SELECT pid FROM pg_locks WHERE locktype = 'advisory' AND objid = 77"
                     " AND pg_backend_pid() = ANY(pg_blocking_pids(pid))"),
          "no COMMIT began");
    break_link();
    store_sql("SELECT pg_advisory_unlock(77, 77)");
    store_sql("DROP TRIGGER hold ON users"); /* This waits for the commit. */
}

TEST(a_repeated_send_never_fails_if_it_may_be_stored)
{
    start_node();
    struct login *ana = login_join(node, "ana");
    hold_commits();
    login_say(ana, "SEND|1|bob|once|");
    lose_the_reply();
    ck_assert_str_eq(login_reply(ana), "BYE|");
    mend_link();

    ana = login_resume(node, "ana");
    assert_answer(ana, "PING|", "PONG|");
    break_link();
    login_say(ana, "SEND|1|bob|once|");
    ck_assert_str_eq(login_reply(ana), "BYE|");
    mend_link();

    ana = login_resume(node, "ana");
    assert_answer(ana, "SEND|1|bob|once|", "OK|1|");
    assert_answer(ana, "SEND|2|bob|new|", "OK|2|");
    break_link();
    assert_answer(ana, "SEND|3|bob|certainly not stored|", FAILED);
    mend_link();
    int bob = connect_user(node, "bob");
    assert_callback(bob, "SEND_MESSAGE|ana|1|once|");
    assert_callback(bob, "SEND_MESSAGE|ana|2|new|");
}

TEST(the_client_says_that_a_send_in_doubt_may_have_acted)
{
    start_node();
    struct child *ana =
        console_join(console_start_tls(login_port(node), ARGS("--timeout", "2000")), "ana");
    hold_commits();
    child_type(ana, "SEND bob once\n");
    lose_the_reply();
    child_await_error(ana, "may still have acted");
    mend_link();
    assert_callback(connect_user(node, "bob"), "SEND_MESSAGE|ana|1|once|");
}

TEST(a_classic_send_in_doubt_gets_no_reply)
{
    start_node();
    hold_commits();
    int fd = peer_connect(node->port);
    peer_send(fd, wire_of("SEND|bob|bob|once|"));
    lose_the_reply();
    ck_assert_str_eq(take_reply(fd), "");
    mend_link();
    assert_callback(connect_user(node, "bob"), "SEND_MESSAGE|bob|1|once|");
}
