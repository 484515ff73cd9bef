/*
 * These run the first release, from $RECADO_RELEASED, beside this build: its stores, its client and
 * its server. In row 0 the store is a file, and in row 1 it is PostgreSQL.
 */
#include <stdlib.h>
#include <unistd.h>

#include "tests/support/device_peer.h"
#include "tests/support/message_console.h"
#include "tests/support/operator.h"

#define NODE_LOCKS                                                                          \
    "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND database = (SELECT oid " \
    "FROM pg_database WHERE datname = current_database())"

#define SERVE "-p", "0", "--bind", "127.0.0.1"

enum build { CURRENT, RELEASED };

/* Programs that are started from now on come from that build. */
static void use_build(enum build build)
{
    static const char *current;
    current = current ? current : text_of("%s", getenv("RECADO_BIN"));
    REQUIRE(getenv("RECADO_RELEASED"), "RECADO_RELEASED must be the released programs' directory");
    setenv("RECADO_BIN", build == RELEASED ? getenv("RECADO_RELEASED") : current, 1);
}

static struct child *start_server(enum build build)
{
    use_build(build);
    struct child *server = login_server_start(NULL);
    use_build(CURRENT);
    return server;
}

static void choose_store(int row)
{
    if (row == 0)
        unsetenv("RECADO_POSTGRES");
}

static void await_no_nodes(void)
{
    AWAIT(!on_postgres() || strcmp(store_sql(NODE_LOCKS), "0") == 0, "a lock is still held");
}

/* This returns the released server, still running. */
static struct child *fill_released_store(void)
{
    struct child *server = start_server(RELEASED);
    register_users(server, ARGS("eva", "zoe"));
    struct login *ana = login_join(server, "ana"), *bob = login_join(server, "bob");
    assert_answer(ana, "SEND|1|bob|delivered|", "OK|1|");
    ck_assert_str_eq(login_attach(ana, 2, "bob", "seen", noise_of(CHUNK + 1)), "OK|2|");
    assert_delivery(bob, "MESSAGE|ana|1|delivered||");
    assert_delivery(bob, "MESSAGE|ana|2|see|seen|");
    login_confirm(bob);
    assert_answer(bob, "DISCONNECT|bob||", OK);
    assert_answer(ana, "SEND|3|nobody|refused|", NO_SUCH_USER);
    assert_answer(ana, "SEND|4|bob|waiting \xff\n|", "OK|3|");
    ck_assert_str_eq(login_attach(ana, 5, "bob", "unseen", SPAN("a\0file")), "OK|4|");
    assert_reply(server, "SEND|eva|bob|classic|", "01|");
    assert_reply(server, "SENDATTACH|eva|zoe|look|offered|", "02|");
    return server;
}

static void assert_store_is_whole(void)
{
    struct child *server = start_server(CURRENT);
    struct login *ana = login_resume(server, "ana");
    assert_delivery(ana, "ACK|1||");
    assert_delivery(ana, "ACK|2|seen|");
    assert_answer(ana, "SEND|1|bob|delivered|", "OK|1|");
    assert_answer(ana, "SEND|3|bob|never stored|", FAILED);
    assert_answer(ana, "SEND|4|bob|waiting \xff\n|", "OK|3|");
    assert_answer(ana, "SEND|6|bob|new|", "OK|5|");

    assert_answer(login_dial(server), "RESUME|bob|" TOKEN "|", NOT_CONNECTED);
    struct login *bob = device_login(server, "bob", "desk");
    assert_message(bob, "ana>bob:waiting \xff\n");
    assert_delivery(bob, "DELIVERY|ana|bob|4|see||unseen|");
    assert_fetched(bob, bob->key, SPAN("a\0file"));
    assert_message(bob, "eva>bob:classic");
    assert_message(bob, "ana>bob:new");
    assert_attachment(bob, "ana", "seen", noise_of(CHUNK + 1));
    login_confirm(bob);
    assert_delivery(ana, "ACK|3||");
    assert_history(bob, "ana", "ana:waiting \xff\n ana:see ana:new ");

    assert_callback(connect_user(server, "zoe"), "SEND_MESSAGE_ATTACH|eva|2|look|offered|");
    assert_callback(connect_user(server, "eva"), "SEND_MESS_ACK|1|");
    assert_reply(server, "SEND|eva|bob|x|", "03|");
    child_kill(server);
}

TEST_EACH(opens_the_store_of_a_released_server_that_was_killed, 2)
{
    choose_store(_i);
    child_kill(fill_released_store());
    ck_assert(on_postgres() || read_file("recado.db-wal").len > CHUNK);
    await_no_nodes();
    assert_store_is_whole();
    use_build(RELEASED);
    operator_fails(ARGS(SERVE), 1, "store format");
}

TEST_EACH(attachments_of_one_name_stay_with_their_own_messages, 2)
{
    static const struct span contents[] = { BYTES("delivered"), BYTES("second"), BYTES("third") };
    choose_store(_i);
    struct child *server = start_server(RELEASED);
    struct login *ana = login_join(server, "ana"), *bob = login_join(server, "bob");
    for (unsigned i = 0; i < ARRAY_LEN(contents); i++)
        ck_assert_str_eq(login_attach(ana, i + 1, "bob", "f", contents[i]),
                         text_of("OK|%u|", i + 1));
    assert_delivery(bob, "MESSAGE|ana|1|see|f|");
    login_confirm(bob);
    child_kill(server);
    await_no_nodes();
    bob = device_login(start_server(CURRENT), "bob", "desk");
    for (unsigned i = 1; i < ARRAY_LEN(contents); i++) {
        assert_delivery(bob, text_of("DELIVERY|ana|bob|%u|see||f|", i + 1));
        assert_fetched(bob, bob->key, contents[i]);
    }
}

/*
 * The upgrade is killed when it has written all to the log, and is about to sync. A kill at any
 * earlier moment leaves the same files with less of that log, so the log is also cut short.
 */
TEST(a_file_is_whole_wherever_its_upgrade_is_killed)
{
    enum { CUTS = 8 };
    choose_store(0);
    child_kill(fill_released_store());
    size_t before = read_file("recado.db-wal").len;
    write_file("fault", SPAN("h"));
    struct child *upgrade = child_start((struct child_setup){
        "server", .arguments = ARGS(SERVE),
        .environment = ARGS(text_of("LD_PRELOAD=%s", getenv("RECADO_FAULTS"))) });
    AWAIT(access("held", F_OK) == 0, "no sync began");
    child_kill(upgrade);
    struct span file = read_file("recado.db"), log = read_file("recado.db-wal");
    ck_assert_uint_gt(log.len, before);

    for (size_t cut = 0; cut <= CUTS; cut++) {
        write_file("recado.db", file);
        write_file("recado.db-wal",
                   (struct span){ log.data, log.len - (log.len - before) * cut / CUTS });
        if (cut == 1) /* Until the upgrade is whole, the release can still have its store back. */
            child_kill(start_server(RELEASED));
        assert_store_is_whole();
    }
}

/* The test's lock stops the upgrade after it has made new tables, and before it changes `users`. */
TEST(a_database_is_whole_after_its_upgrade_is_killed)
{
    child_kill(fill_released_store());
    await_no_nodes();
    store_sql("BEGIN; LOCK TABLE users IN ACCESS SHARE MODE");
    struct child *upgrade = operator_start(ARGS(SERVE, "--store-timeout", "600000"));
    AWAIT(strcmp(store_sql("SELECT count(*) FROM pg_locks WHERE NOT granted AND relation = "
                           "'users'::regclass"),
                 "1") == 0,
          "the upgrade did not reach the table");
    child_kill(upgrade);
    store_sql("ROLLBACK");
    await_no_nodes();
    ck_assert_str_eq(store_sql("SELECT format FROM store"), "1");
    ck_assert_str_eq(store_sql("SELECT to_regclass('groups') IS NULL"), "t");
    assert_store_is_whole();
}

TEST(does_not_upgrade_a_database_under_a_released_node)
{
    struct child *released = fill_released_store();
    operator_fails(ARGS(SERVE), 1, "older servers are using it; stop them all");
    operator_fails(ARGS("add-group", "ops", "ana"), 1, "older servers are using it");
    ck_assert_str_eq(operator_rows(ARGS("pending")),
                     "3 0 262151 login bob;1 0 0 classic zoe;0 2 0 login ana;");
    ck_assert_str_eq(store_sql("SELECT format FROM store"), "1");
    assert_reply(released, "REGISTER|new|", "0");
    child_stop(released);
    await_no_nodes();
    assert_store_is_whole();
}

TEST(copies_the_file_of_a_released_server_into_a_database)
{
    const char *url = text_of("%s", store_location());
    choose_store(0);
    child_kill(fill_released_store());
    OPERATOR("copy-store", url);
    setenv("RECADO_POSTGRES", url, 1);
    assert_store_is_whole();
}

TEST_EACH(the_commands_of_either_build_reach_the_others_server, 2)
{
    choose_store(0);
    struct child *server = start_server(_i == 0 ? CURRENT : RELEASED);
    use_build(_i == 0 ? RELEASED : CURRENT);
    setenv("RECADO_PASSWORD", PASSWORD, 1);
    const char *const *commands[] = { ARGS("add-user", "--no-password", "ana"),
                                      ARGS("reset-user", "--scrypt-cost", "4", "ana"),
                                      ARGS("add-user", "--scrypt-cost", "4", "bob"),
                                      ARGS("remove-user", "bob") };
    for (size_t i = 0; i < ARRAY_LEN(commands); i++)
        ck_assert_int_eq(
            child_wait(child_start((struct child_setup){ "server", .arguments = commands[i] })), 0);
    assert_answer(login_as(server, "ana"), "SEND|1|bob|x|", NO_SUCH_USER);
}

static struct child *join(enum build build, struct child *server, bool uses_tls, const char *user)
{
    use_build(build);
    struct child *console = uses_tls ? console_start_tls(login_port(server), NULL)
                                     : console_start(server->port, NULL, NULL);
    use_build(CURRENT);
    return console_join(console, user);
}

static void assert_consoles_talk(struct child *ana, struct child *bob)
{
    console_expect(ana, "SEND bob hola", "SEND OK - MESSAGE 1");
    child_await_output(bob, "c> MESSAGE 1 FROM ana:\n   hola\n   END\n");
    child_await_output(ana, "c> SEND MESSAGE 1 OK\n");
    write_file("f", noise_of(CHUNK + 1));
    console_expect(ana, "SENDATTACH bob see f", "SENDATTACH OK - MESSAGE 2");
    child_await_output(bob, "c> MESSAGE 2 FROM ana:\n   see\n   END\n   FILE f\n");
    console_expect(bob, "GETFILE ana f copy", "FILE TRANSFER OK");
    assert_bytes(read_file("copy"), read_file("f"));
    console_expect(bob, "USERS", "CONNECTED USERS (2 users connected) OK");
    console_expect(ana, "DISCONNECT ana", "DISCONNECT OK");
    console_expect(ana, "UNREGISTER ana", "UNREGISTER OK");
}

/* Rows 2 and 3 use the login port. */
TEST_EACH(the_released_client_works_with_this_server, 4)
{
    choose_store(_i % 2);
    struct child *server = start_server(CURRENT);
    struct child *bob = join(RELEASED, server, _i >= 2, "bob");
    assert_consoles_talk(join(RELEASED, server, _i >= 2, "ana"), bob);

    login_register(server, ARGS("eva"));
    OPERATOR("add-group", "ops", "eva", "bob");
    struct login *eva = device_login(server, "eva", "desk");
    ck_assert_str_eq(device_post_with(eva, "ops", repeated("x", 300), "title=Disk\n", ""), "OK|1|");
    child_await_output(bob, text_of("FROM eva:\n   [ops] Disk: %s\n   END\n", repeated("x", 243)));
    child_await_output(bob, text_of("FROM eva:\n   %s\n   END\n", repeated("x", 57)));
    assert_delivery(eva, "ACK|1||");
    console_expect(bob, "SEND ops seen", "SEND OK - MESSAGE 1");
    assert_message(eva, "bob>ops:seen");
}

/* Row 0 uses the classic port, and row 1 the login port. */
TEST_EACH(this_console_works_with_the_released_server, 2)
{
    choose_store(0);
    struct child *server = start_server(RELEASED);
    struct child *bob = join(CURRENT, server, _i == 1, "bob");
    assert_consoles_talk(join(CURRENT, server, _i == 1, "ana"), bob);
    if (_i == 1) {
        console_expect(bob, "GROUP CREATE ops", "GROUP FAIL");
        child_await_error(bob, "the server is too old for");
    }
    console_expect(bob, "SEND bob note", "SEND OK - MESSAGE 1");
}
