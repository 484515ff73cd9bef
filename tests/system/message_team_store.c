/*
 * Groups, devices, tokens and history in a backup, a copy, an old file, the lists and the metrics.
 */
#include <unistd.h>

#include "tests/support/device_peer.h"
#include "tests/support/metrics_peer.h"
#include "tests/support/operator.h"

#define CENTURY "3155760000000"
#define KEEP_ALL "--history", CENTURY, "--file-lifetime", CENTURY
#define SERIES "a series of the fixture"
#define PLAN SPAN("the\0plan")

struct tokens {
    const char *phone, *cron;
};

static const char *long_text(void)
{
    return repeated("a line\n", 50);
}

/* The fixtures store-3.db and postgres-2.sql hold what this makes. */
static struct tokens fill(struct child *server)
{
    login_register(server, ARGS("ana", "bob", "eva"));
    register_users(server, ARGS("old"));
    struct login *ana = device_auth(server, "ana"), *desk = device_login(server, "bob", "desk");
    ana->series = SERIES;
    assert_answer(ana, "GROUP|CREATE|ops|bob old|", OK);
    struct tokens tokens = { device_value(desk, "TOKEN|bob|phone|full|"),
                             device_value(ana, "TOKEN|ana|cron|send-only|") };
    login_register(server, ARGS("gone"));
    device_send(ana, "bob", "one");
    ck_assert_str_eq(device_post_with(ana, "ops", "early", "title=Disk\n", ""), "OK|2|");
    device_send(device_auth(server, "gone"), "bob", "bye");
    for (int i = 0; i < 3; i++)
        device_message(desk);
    login_confirm(desk);
    assert_answer(ana, "UNREGISTER|gone|" PASSWORD "|", OK);
    assert_answer(ana, "GROUP|ADD|ops|eva|", OK);
    ck_assert_str_eq(device_attach(ana, "ops", "plan.txt", PLAN), "OK|3|");
    ck_assert_str_eq(device_send(ana, "bob", long_text()), "4");
    return tokens;
}

static void assert_lists_are_filled(void)
{
    assert_listed("users", "ana login 0 1;bob login 2 1;eva login 0 1;old classic 0 1;");
    assert_listed("groups", "ops ana 4 2;");
    assert_listed("members", "ops ana;ops bob;ops old;ops eva;");
    assert_listed("tokens", "ana cron send-only never;bob phone full never;");
    ck_assert_str_eq(operator_rows(ARGS("pending")),
                     "2 0 8 group ops;1 0 0 login bob;0 1 0 login ana;");
}

static void assert_filled(struct tokens tokens)
{
    assert_lists_are_filled();
    struct child *server = login_server_start(ARGS(KEEP_ALL));
    struct login *ana = device_login(server, "ana", "desk");
    ana->series = SERIES;
    ana->serial = 3;
    ck_assert_str_eq(device_send(ana, "bob", long_text()), "4");
    struct login *cron = device_auth_by_token(server, tokens.cron);
    ck_assert_str_eq(device_send(cron, "bob", "new"), "5");
    assert_history(cron, "bob", FAILED);

    struct login *desk = device_relogin(server, "bob", "desk");
    struct login *phone = device_auth_by_token(server, tokens.phone);
    assert_answer(phone, "LOGIN||" TOKEN "|", "OK|phone|");
    assert_message(phone, "ana>bob:one");
    assert_delivery(phone, "DELIVERY|ana|ops|2|early|title=Disk\n||");
    assert_message(phone, "gone>bob:bye");
    struct login *devices[] = { desk, phone };
    for (size_t i = 0; i < ARRAY_LEN(devices); i++) {
        assert_delivery(devices[i], "DELIVERY|ana|ops|3|see||plan.txt|");
        assert_fetched(devices[i], devices[i]->key, PLAN);
        assert_message(devices[i], text_of("ana>bob:%s", long_text()));
        assert_message(devices[i], "ana>bob:new");
    }
    assert_history(desk, "ana", text_of("ana:one ana:%s ana:new ", long_text()));
    assert_history(desk, "ops", "ana:early ana:see ");
    assert_history(desk, "gone", "gone:bye ");
    assert_history(device_auth(server, "eva"), "ops", "ana:see ");
    login_register(server, ARGS("gone"));
    assert_history(device_auth(server, "gone"), "bob", "");

    /* Only this member has yet to confirm the group's first message. */
    assert_delivery(ana, "ACK|1||");
    int old = connect_user(server, "old");
    assert_callback(old, "SEND_MESSAGE|ana|2|[ops] Disk: early|");
    assert_callback(old, "SEND_MESSAGE|ana|3|[ops] see [attachment: plan.txt]|");
    assert_delivery(ana, "ACK|2||");
}

/* The copy is taken from the log of a server that was killed. On SQLite there is only the kill. */
TEST(a_team_outlasts_a_crash_and_the_move_to_postgres)
{
    struct child *server = login_server_start(ARGS(KEEP_ALL, "--store", "recado.db"));
    struct tokens tokens = fill(server);
    child_kill(server);
    if (on_postgres())
        ck_assert_str_eq(OPERATOR("copy-store", "--store", "recado.db", store_location()),
                         "copied 4 users, and all that was waiting\n");
    assert_filled(tokens);
}

TEST(a_team_is_restored_from_the_backup_of_a_running_store)
{
    struct child *server = login_server_start(ARGS(KEEP_ALL));
    struct tokens tokens = fill(server);
    OPERATOR("backup", "backup.db");
    OPERATOR("remove-group", "ops");
    OPERATOR("remove-user", "bob");
    child_stop(server);
    ck_assert_int_eq(rename("backup.db", "recado.db"), 0);
    OPERATOR("check");
    assert_filled(tokens);
}

TEST_EACH(opens_a_store_of_format_3, on_postgres() ? 2 : 1)
{
    static const struct tokens tokens[] = {
        { "tk_wos83tuyefzduzhzpxlun6biiqcae", "tk_aoizluzhtpktiitvy9e1n9iuxz1g3" },
        { "tk_qyyeptxtvruvgezdmtzovybkcvy5i", "tk_mt6vkjcvhbzggm7uidqt7y862d5rl" }
    };
    store_load_fixture(_i == 0 ? "store-3.db" : "postgres-2.sql");
    assert_filled(tokens[_i]);
}

TEST(check_and_backup_find_damage_in_each_table_of_a_team)
{
    struct child *server = login_server_start(NULL);
    fill(server);
    child_stop(server);
    struct span sound = read_file("recado.db");
    size_t page_size = strtoul(store_sql("PRAGMA page_size"), NULL, 10);
    for (const char *const *table =
             ARGS("groups", "members", "group_pending", "history", "devices", "series");
         *table; table++) {
        const char *root =
            store_sql(text_of("SELECT rootpage FROM sqlite_schema WHERE name = '%s'", *table));
        char *bytes = memcpy((char *)repeated("x", sound.len), sound.data, sound.len);
        memset(bytes + (strtoul(root, NULL, 10) - 1) * page_size, 0xff, page_size);
        const char *path = text_of("%s.db", *table);
        write_file(path, (struct span){ bytes, sound.len });
        operator_fails(ARGS("check", "--store", path), 1, "is damaged");
        operator_fails(ARGS("backup", "--store", path, "backup.db"), 1, "is damaged");
        ck_assert_int_ne(access("backup.db", F_OK), 0);
    }
}

#define WITHOUT(name) "DELETE FROM users WHERE name = CAST('" name "' AS BLOB)"

static const struct {
    const char *loss, *finding, *removal;
} losses[] = {
    { "DELETE FROM groups", "the group ops has members, but no row", "remove-group" },
    { "DELETE FROM members", "the group ops should have 4 members, but has 0", "remove-group" },
    { "DELETE FROM members WHERE user_key = 1; UPDATE groups SET size = 3",
      "the owner of the group ops is not a member", "remove-group" },
    { "DELETE FROM groups; DELETE FROM members", "ops was a group", "remove-user" },
    { WITHOUT("eva"), "table members whose user or group is gone: 1;", "remove-group" },
    { WITHOUT("ops"), "table groups whose user or group is gone: 1;", NULL },
    { "UPDATE devices SET user_key = 99", "table devices whose user or group is gone: 3;", NULL },
};

TEST_EACH(check_names_tables_that_disagree_and_a_cure_that_works, ARRAY_LEN(losses))
{
    store_load_fixture("store-3.db");
    store_sql(losses[_i].loss);
    OPERATOR("backup", "backup.db");
    struct child *check = operator_start(ARGS("check"));
    ck_assert_int_eq(child_wait(check), 1);
    child_await_error(check, losses[_i].finding);
    for (const char *cure = child_errors(check); (cure = strstr(cure + 1, "DELETE FROM"));)
        store_sql(text_of("%.*s", (int)strcspn(cure, "\n"), cure));
    if (losses[_i].removal)
        OPERATOR(losses[_i].removal, "ops");
    OPERATOR("add-group", "ops", "ana", "bob");
    ck_assert_str_eq(OPERATOR("check"), "recado.db is sound\n");
}

TEST(check_passes_over_what_waits_for_the_sweep)
{
    store_load_fixture("store-3.db");
    store_sql("INSERT INTO cleanups SELECT key, 1, 0 FROM groups; DELETE FROM members; DELETE FROM "
              "groups;" WITHOUT("ops"));
    ck_assert_str_eq(store_sql("SELECT count(*) FROM group_pending"), "2");
    ck_assert_str_eq(OPERATOR("check"), "recado.db is sound\n");
}

TEST(a_group_that_lost_its_row_is_no_classic_user)
{
    store_load_fixture("store-3.db");
    store_sql("DELETE FROM groups");
    assert_listed("users", "ana login 0 1;bob login 2 1;eva login 0 1;old classic 0 1;");
    struct child *server = server_start(NULL);
    assert_reply(server, text_of("CONNECT|ops|%u|", peer_port(peer_listen())), "1");
    assert_reply(server, "SEND|old|ops|x|", "1");
    assert_reply(server, "SEND|ops|old|x|", "1");
    assert_reply(server, "REGISTER|ops|", "1");
}

TEST(an_upgrade_is_logged_once)
{
    store_load_fixture(on_postgres() ? "postgres-1.sql" : "store-2.db");
    for (size_t run = 0; run < 2; run++) {
        struct child *server = server_start(NULL);
        child_stop(server);
        ck_assert_uint_eq(count_of(child_errors(server), on_postgres() ? "from store format 1 to "
                                                                       : "from store format 2 to "),
                          run == 0);
    }
}

static const struct {
    const char *fixture, *users, *pending;
} older_stores[] = {
    { "store-1.db", "ana classic 0 0;bob classic 0 0;eva classic 0 0;Íñigo classic 0 0;",
      "2 0 0 classic bob;0 1 0 classic ana;" },
    { "store-2.db", "ana login 1 0;bob login 0 0;eva classic 0 0;zoe classic 0 0;",
      "3 0 21 login bob;1 1 0 classic zoe;0 2 0 login ana;" },
    { "postgres-1.sql", "ana login 1 0;bob login 0 0;eva classic 0 0;zoe classic 0 0;",
      "3 0 21 login bob;1 1 0 classic zoe;0 2 0 login ana;" },
};

TEST_EACH(lists_an_older_store_without_upgrading_it, on_postgres() ? 1 : 2)
{
    size_t row = on_postgres() ? 2 : (size_t)_i;
    store_load_fixture(older_stores[row].fixture);
    assert_listed("users", older_stores[row].users);
    ck_assert_str_eq(operator_rows(ARGS("pending")), older_stores[row].pending);
    assert_listed("groups", "");
    assert_listed("members", "");
    assert_listed("tokens", "");
    if (on_postgres()) {
        ck_assert_str_eq(store_sql("SELECT format FROM store"), "1");
    } else {
        OPERATOR("check");
        OPERATOR("backup", "backup.db");
        ck_assert_str_eq(sqlite_sql("backup.db", "PRAGMA user_version"), text_of("%zu", row + 1));
        assert_bytes(
            read_file("recado.db"),
            read_file(source_path(text_of("tests/fixtures/%s", older_stores[row].fixture))));
    }
    store_sql(on_postgres() ? "UPDATE store SET format = 999" : "PRAGMA user_version = 999");
    operator_fails(ARGS("list", "users"), 1, "store format 999");
}

TEST(the_metrics_count_a_team)
{
    struct child *server = login_server_start(ARGS(WITH_METRICS, "--max-text", "400"));
    struct tokens tokens = fill(server);
    struct login *cron = device_auth_by_token(server, tokens.cron),
                 *bob = device_auth(server, "bob");
    assert_history(cron, "ops", FAILED);
    assert_answer(bob, "GROUP|DELETE|ops||", FAILED);
    assert_answer(bob, "GROUP|CREATE|ops||", NAME_IN_USE);
    assert_answer(bob, "GROUP|LEAVE|none||", NO_SUCH_USER);
    assert_answer(bob, "GROUP|DANCE|ops||", FAILED);
    ck_assert_str_eq(device_post(bob, "ops", repeated("x", 401)), FAILED);
    static const struct {
        const char *name;
        long long value;
    } samples[] = {
        { "users", 4 },
        { "groups", 1 },
        { "devices", 3 },
        { "logins", 1 },
        { "pending_messages", 3 },
        { "messages_received_total", 5 },
        { "history_expired_total", 0 },
        { REFUSALS("unauthorized"), 2 },
        { REFUSALS("conflict"), 1 },
        { REFUSALS("not_found"), 1 },
        { REFUSALS("malformed"), 1 },
        { REFUSALS("limit"), 1 },
    };
    for (size_t i = 0; i < ARRAY_LEN(samples); i++)
        ck_assert_msg(metric_of(server, samples[i].name) == samples[i].value, "%s is %lld",
                      samples[i].name, metric_of(server, samples[i].name));
}

TEST(the_metrics_count_expired_history)
{
    struct child *server = login_server_start(ARGS(WITH_METRICS, "--history", "1"));
    fill(server);
    await_metric(server, "history_expired_total", 2);
    ck_assert_str_eq(store_sql("SELECT count(*) FROM history"), "2"); /* The group's still wait. */
}
