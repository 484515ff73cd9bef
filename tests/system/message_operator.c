/* add-user, reset-user and remove-user. Row 0 has a running server, and row 1 a stopped one. */
#include <stdlib.h>

#include "tests/support/login_peer.h"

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
