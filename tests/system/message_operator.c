/*
 * The commands that change or list a store. In row 0 the server runs, and in row 1 it is stopped.
 */
#include <stdlib.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

#include "tests/support/device_peer.h"
#include "tests/support/operator.h"

static struct child *server;

static int run(const char *password, const char *const *arguments)
{
    unsetenv("RECADO_PASSWORD");
    return child_wait(child_start((struct child_setup){
        "server", .arguments = ARGS(arguments[0], "--store", store_location()),
        .more_arguments = arguments + 1,
        .environment = password ? ARGS(text_of("RECADO_PASSWORD=%s", password)) : NULL }));
}

#define OPERATE(password, command, ...) \
    run(password, ARGS(command, "--scrypt-cost", "4", __VA_ARGS__))

static void pause_service(int row)
{
    if (row == 1)
        child_kill(server);
}

static void resume_service(int row, const char *const *arguments)
{
    if (row == 1)
        server = login_server_start(arguments);
}

TEST_EACH(adds_users_while_registration_is_closed, 2)
{
    if (_i == 0)
        server = login_server_start(ARGS("--no-registration"));
    ck_assert_int_eq(OPERATE(PASSWORD, "add-user", "ana"), 0);
    ck_assert_int_eq(OPERATE(NULL, "add-user", "--no-password", "eva"), 0);
    ck_assert_int_eq(OPERATE("another", "add-user", "ana"), 1);
    ck_assert_int_ne(OPERATE("", "add-user", "zoe"), 0);
    ck_assert_int_ne(OPERATE(NULL, "add-user", "zoe"), 0);
    ck_assert_int_ne(OPERATE(PASSWORD, "add-user", "a b"), 0);
    ck_assert_int_eq(OPERATE(PASSWORD, "reset-user", "zoe"), 1);
    ck_assert_int_eq(run(NULL, ARGS("remove-user", "zoe")), 1);
    resume_service(_i, ARGS("--no-registration"));
    assert_reply(server, "SEND|eva|ana|x|", "01|");
    assert_reply(server, "SEND|ana|eva|x|", "2");
    assert_reply(server, "SEND|eva|zoe|x|", "1");
    assert_delivery(login_as(server, "ana"), "MESSAGE|eva|1|x||");
}

TEST_EACH(resets_a_password_and_ends_the_login, 2)
{
    server = login_server_start(NULL);
    struct login *ana = login_join(server, "ana");
    assert_answer(ana, "SEND|1|ana|kept|", "OK|1|");
    pause_service(_i);
    ck_assert_int_eq(OPERATE("new", "reset-user", "ana"), 0);
    if (_i == 0)
        assert_dismissed(ana);
    resume_service(_i, NULL);
    ana = login_dial(server);
    assert_answer(ana, "RESUME|ana|" TOKEN "|", NOT_CONNECTED);
    assert_answer(ana, "CONNECT|ana|" PASSWORD "|" TOKEN "|", FAILED);
    assert_answer(ana, "CONNECT|ana|new|" TOKEN "|", OK);
    assert_delivery(ana, "MESSAGE|ana|1|kept||");
}

TEST_EACH(moves_a_classic_user_to_the_login_port, 2)
{
    server = login_server_start(NULL);
    register_users(server, ARGS("ana", "bob", "eva"));
    assert_reply(server, "SEND|eva|ana|waiting|", "01|");
    int old_listener = connect_user(server, "bob");
    pause_service(_i);
    ck_assert_int_eq(OPERATE(PASSWORD, "reset-user", "ana"), 0);
    ck_assert_int_eq(OPERATE(PASSWORD, "reset-user", "bob"), 0);
    resume_service(_i, NULL);
    ck_assert_str_eq(connect_to(server, "ana", old_listener), "3");
    assert_reply(server, "SEND|eva|bob|private|", "02|");
    assert_delivery(login_as(server, "ana"), "MESSAGE|eva|1|waiting||");
    assert_delivery(login_as(server, "bob"), "MESSAGE|eva|2|private||");
    ck_assert(peer_is_quiet(old_listener, 0));
}

TEST_EACH(removes_a_user_with_what_is_waiting, 2)
{
    server = login_server_start(NULL);
    struct login *ana = login_join(server, "ana");
    ck_assert_str_eq(login_attach(ana, 1, "ana", "f", SPAN("x")), "OK|1|");
    pause_service(_i);
    ck_assert_int_eq(run(NULL, ARGS("remove-user", "ana")), 0);
    if (_i == 0)
        assert_dismissed(ana);
    resume_service(_i, NULL);
    ana = login_join(server, "ana");
    assert_answer(ana, "FIND|ana|f|", FAILED);
    assert_nothing_owed(server, ana, "ana");
}

static void start_team(const char *const *arguments)
{
    server = login_server_start(arguments);
    login_register(server, ARGS("ana", "bob", "eva"));
    register_users(server, ARGS("old"));
}

TEST_EACH(makes_a_group_and_adds_to_it, 2)
{
    start_team(NULL);
    pause_service(_i);
    ck_assert_str_eq(OPERATOR("add-group", "ops", "bob", "ana"), "");
    struct child *again = operator_start(ARGS("add-group", "ops", "old", "ana"));
    ck_assert_int_eq(child_wait(again), 0);
    ck_assert_ptr_nonnull(strstr(child_errors(again), "existed already, and its owner is bob"));
    assert_listed("members", "ops bob;ops ana;ops old;");
    assert_listed("users", "ana login 0 1;bob login 0 1;eva login 0 0;old classic 0 1;");
    resume_service(_i, NULL);
    assert_reply(server, "SEND|old|ops|hello|", "01|");
    assert_message(device_login(server, "ana", "desk"), "old>ops:hello");
    ck_assert_str_eq(device_post(device_auth(server, "eva"), "ops", "x"), FAILED);
    ck_assert_str_eq(OPERATOR("list", "groups"), "GROUP        OWNER         MEMBERS  WAITING\n"
                                                 "ops          bob                 3        1\n");
    ck_assert_str_eq(operator_rows(ARGS("pending")), "1 0 0 group ops;");
    assert_answer(device_auth(server, "bob"), "GROUP|ADD|ops|eva|", OK);
}

TEST_EACH(removes_members_and_then_the_group, 2)
{
    start_team(NULL);
    OPERATOR("add-group", "ops", "ana", "bob", "eva");
    struct login *bob = device_login(server, "bob", "desk");
    device_send(bob, "ops", "hello");
    pause_service(_i);
    OPERATOR("remove-group", "ops", "ana", "eva");
    assert_listed("groups", "ops bob 1 0;");
    resume_service(_i, NULL);
    assert_delivery(_i == 0 ? bob : device_relogin(server, "bob", "desk"), "ACK|1||");
    assert_history(device_auth(server, "ana"), "ops", FAILED);
    pause_service(_i);
    OPERATOR("remove-group", "ops");
    ck_assert_str_eq(OPERATOR("list", "groups"), "");
    resume_service(_i, NULL);
    ck_assert_str_eq(device_post(device_auth(server, "bob"), "ops", "x"), NO_SUCH_USER);
}

TEST_EACH(names_the_cause_of_a_refusal_and_changes_nothing, 2)
{
    const struct {
        const char *const *arguments;
        const char *cause;
    } refusals[] = {
        { ARGS("add-group", "new", "ana", "zoe"), "new: zoe: there is no such user" },
        { ARGS("add-group", "ops", "eva", "ops"), "ops: ops: there is no such user" },
        { ARGS("add-group", "ana", "bob"), "ana: the name is in use" },
        { ARGS("add-group", "--max-members", "3", "ops", "eva", "old"), "--max-members" },
        { ARGS("add-group", "--max-users", "5", "new", "eva"), "--max-users" },
        { ARGS("add-user", "--no-password", "ops"), "ops: the name is in use" },
        { ARGS("remove-user", "ops"), "ops: there is no such user" },
        { ARGS("remove-group", "ana"), "ana: there is no such group" },
        { ARGS("remove-group", "ops", "bob", "eva"), "eva: the user is not a member" },
        { ARGS("add-token", "zoe"), "zoe: there is no such user" },
        { ARGS("add-token", "ops"), "ops: there is no such user" },
        { ARGS("add-token", "old"), "old: the user has no password" },
        { ARGS("add-token", "ana", "--name", "cron"), "has a token already" },
        { ARGS("remove-token", "ana"), "ana: there is no such device or token" },
        { ARGS("remove-token", "bob", "--name", "cron"), "no such device or token as 'cron'" },
        { ARGS("remove-token", "bob"), "as 'token'; give --name" },
    };
    start_team(ARGS("--max-members", "3", "--max-users", "5"));
    OPERATOR("add-group", "ops", "ana", "bob");
    operator_add_token(ARGS("ana", "--name", "cron"));
    pause_service(_i);
    for (size_t i = 0; i < ARRAY_LEN(refusals); i++)
        operator_fails(refusals[i].arguments, 1, refusals[i].cause);
    assert_listed("members", "ops ana;ops bob;");
    assert_listed("tokens", "ana cron full never;");
}

TEST(refuses_wrong_usage_and_makes_no_store_for_it)
{
    operator_fails(ARGS("add-group", "ops"), 2, "too few arguments");
    operator_fails(ARGS("add-group", "ops", "ana bob"), 2, "name");
    operator_fails(ARGS("remove-group", ""), 2, "name");
    operator_fails(ARGS("add-token", "ana", "--name", "a b"), 2, "name");
    operator_fails(ARGS("add-token", "ana", "bob"), 2, "unexpected argument 'bob'");
    operator_fails(ARGS("--send-only", "remove-token", "ana"), 2, "unknown option --send-only");
    operator_fails(ARGS("list", "devices"), 2, "list takes users, groups");
    operator_fails(ARGS("list", "users", "--store", "memory"), 2, "in memory");
    operator_fails(ARGS("add-token", "ana", "--store", "memory"), 2, "in memory");
    operator_fails(ARGS("add-group", "ops", "ana", "--store", "recado.db"), 1, "No such file");
    operator_fails(ARGS("list", "users", "--store", "recado.db"), 1, "No such file");
    ck_assert_int_ne(access("recado.db", F_OK), 0);
}

TEST(takes_options_on_either_side_of_the_command)
{
    start_team(NULL);
    OPERATOR("--name", "list", "--send-only", "add-token", "ana");
    OPERATOR("--name=check", "add-token", "bob", "--send-only");
    OPERATOR("--no-password", "add-user", "--", "--all");
    assert_listed("tokens", "ana list send-only never;bob check send-only never;");
    ck_assert_ptr_nonnull(strstr(OPERATOR("--all", "pending"), " classic --all\n"));
    ck_assert_ptr_nonnull(strstr(OPERATOR("--help", "add-token"), "--send-only  "));
    register_users(server_start(ARGS("--store", "list")), ARGS("ana"));
}

TEST_EACH(makes_lists_and_revokes_tokens, 2)
{
    start_team(NULL);
    pause_service(_i);
    const char *full = operator_add_token(ARGS("ana")),
               *cron = operator_add_token(ARGS("ana", "--send-only"));
    assert_listed("tokens", "ana token full never;ana token-2 send-only never;");
    resume_service(_i, NULL);
    time_t before = time(NULL);
    struct login *sender = device_auth_by_token(server, cron);
    time_t after = time(NULL);
    device_send(sender, "ana", "done");
    assert_history(sender, "ana", FAILED);
    struct tm used = { 0 };
    const char *rest =
        strptime(operator_rows(ARGS("list", "tokens")),
                 "ana token full never;ana token-2 send-only %Y-%m-%dT%H:%MZ;", &used);
    ck_assert_pstr_eq(rest, "");
    ck_assert(timegm(&used) > before - 60 && timegm(&used) <= after);

    struct login *reader = device_auth_by_token(server, full);
    assert_answer(reader, "LOGIN||" TOKEN "|", "OK|token|");
    assert_message(reader, "ana>ana:done");
    ck_assert_ptr_null(strstr(child_errors(server), full));
    pause_service(_i);
    OPERATOR("remove-token", "ana");
    if (_i == 0)
        assert_dismissed(reader);
    resume_service(_i, NULL);
    assert_answer(device_dial(server), text_of("AUTH|||%s|", full), FAILED);
    device_send(device_auth_by_token(server, cron), "bob", "still good");
    OPERATOR("remove-token", "ana", "--name", "token-2");
    assert_answer(device_dial(server), text_of("AUTH|||%s|", cron), FAILED);
    assert_listed("tokens", "");
}

TEST(fails_when_its_output_cannot_be_written)
{
    start_team(NULL);
    const char *const *commands[] = { ARGS("add-token", "ana"), ARGS("list", "users") };
    for (size_t i = 0; i < ARRAY_LEN(commands); i++) {
        struct child *command = child_start(
            (struct child_setup){ "server", .arguments = ARGS("--store", store_location()),
                                  commands[i], .output_path = "/dev/full" });
        ck_assert_int_eq(child_wait(command), 1);
        child_await_error(command, "cannot write to standard output");
    }
}

TEST_EACH(changes_more_members_than_one_request_may_name, 2)
{
    enum { USERS = 2100 };
    static const char *arguments[2 + USERS + 2] = { "add-group", "all" };
    child_stop(login_server_start(NULL));
    store_sql(
        text_of("WITH RECURSIVE n (i) AS (SELECT 1000 UNION ALL SELECT i + 1 FROM n WHERE i < "
                "%d) INSERT INTO users (name, home) SELECT CAST('%s' || i AS %s), "
                "'127.0.0.1' FROM n",
                999 + USERS, repeated("u", 200), on_postgres() ? "bytea" : "BLOB"));
    for (int i = 0; i < USERS; i++)
        arguments[2 + i] = text_of("%s%d", repeated("u", 200), 1000 + i);
    if (_i == 0)
        server = login_server_start(NULL);
    arguments[2 + USERS] = "zoe";
    operator_fails(arguments, 1, "only for the first 2000 users");
    assert_listed("groups", text_of("all %s 2000 0;", arguments[2]));
    arguments[2 + USERS] = NULL;
    operator_run(arguments);
    assert_listed("groups", text_of("all %s %d 0;", arguments[2], USERS));
    const char *last = arguments[1 + USERS];
    arguments[0] = "remove-group";
    arguments[1 + USERS] = NULL;
    operator_run(arguments);
    assert_listed("groups", text_of("all %s 1 0;", last));
}

static const char *ask_socket(const char *request)
{
    struct sockaddr_un address = { AF_UNIX, "recado.db.sock" };
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    ck_assert_int_eq(connect(fd, (struct sockaddr *)&address, sizeof address), 0);
    struct span wire = wire_of(request);
    ck_assert_int_eq(send(fd, wire.data, wire.len, MSG_NOSIGNAL), (ssize_t)wire.len);
    shutdown(fd, SHUT_WR);
    char word[8] = "";
    ck_assert_int_ge(recv(fd, word, sizeof word - 1, 0), 0);
    close(fd);
    return text_of("%s", word);
}

TEST(the_socket_takes_released_requests_and_refuses_bad_ones)
{
    static const char *const exchanges[][2] = {
        { "REGISTER|zoe|-|", "OK" },      { "UNREGISTER|old|-|", "OK" },
        { "GROUP|CREATE|ops||", "FAIL" }, { "GROUP|LEAVE|ana|ana|", "FAIL" },
        { "GROUP|ODD|ops|ana|", "FAIL" }, { "TOKEN|ana|cron|odd|", "FAIL" },
        { "REVOKE|ana||", "FAIL" },       { "SEND|1|ana|x|", "FAIL" },
        { "GROUP|CREATE|a b|ana|", "" },  { "TOKEN|ana||full|", "" },
        { "GROUP|CREATE|ops|ana", "" },   { "ODD|", "" },
    };
    start_team(NULL);
    for (size_t i = 0; i < ARRAY_LEN(exchanges); i++)
        ck_assert_msg(strcmp(ask_socket(exchanges[i][0]), exchanges[i][1]) == 0, "%s",
                      exchanges[i][0]);
    assert_listed("users", "ana login 0 0;bob login 0 0;eva login 0 0;zoe classic 0 0;");
    assert_listed("groups", "");
}

TEST_EACH(says_that_a_silent_server_may_be_too_old_for_a_new_request, 2)
{
    OPERATOR("add-user", "--no-password", "ana");
    struct sockaddr_un address = { AF_UNIX, "recado.db.sock" };
    int listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    ck_assert_int_eq(bind(listener, (struct sockaddr *)&address, sizeof address), 0);
    ck_assert_int_eq(listen(listener, 1), 0);
    struct child *command =
        operator_start(_i ? ARGS("add-group", "ops", "ana") : ARGS("remove-user", "ana"));
    AWAIT(!peer_is_quiet(listener, 0), "the command did not connect");
    close(accept4(listener, NULL, NULL, SOCK_CLOEXEC));
    ck_assert_int_eq(child_wait(command), 1);
    child_await_error(command, "may have acted");
    ck_assert_uint_eq(count_of(child_errors(command), "an older server does not know"), _i == 1);
}
