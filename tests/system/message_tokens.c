/* These tests cover tokens, which stand for one device each. */
#include "tests/support/device_peer.h"

#define VOID_TOKEN "the token is wrong, or has been revoked"

struct owner {
    struct child *server;
    struct login *ana;
};

static struct owner owner_start(const char *const *arguments)
{
    struct child *server = login_server_start(arguments);
    login_register(server, ARGS("ana", "bob"));
    return (struct owner){ server, device_auth(server, "ana") };
}

static void assert_void(struct child *server, const char *token)
{
    struct login *peer = device_dial(server);
    assert_answer(peer, text_of("AUTH|||%s|", token), FAILED);
    ck_assert_str_eq(peer->reason, VOID_TOKEN);
}

TEST(a_token_stands_for_one_device_and_outlasts_a_crash_and_a_new_password)
{
    struct owner owner = owner_start(NULL);
    const char *token = device_value(owner.ana, "TOKEN|ana|laptop|full|");
    ck_assert_str_ne(token, device_value(owner.ana, "TOKEN|ana|phone|full|"));
    assert_answer(owner.ana, "PASSWORD|ana|" PASSWORD "|new|", OK);
    struct child *server = login_server_crash(owner.server, NULL);
    struct login *peer = device_dial(server);
    assert_answer(peer, text_of("AUTH|||%s|", token), "OK|ana|");
    assert_answer(peer, "LOGIN|ignored|" TOKEN "|", "OK|laptop|");
    assert_answer(device_auth_by_token(server, token), "LOGIN||" OTHER_TOKEN "|",
                  ALREADY_CONNECTED);
    assert_answer(peer, "LOGIN|another|" TOKEN "|", FAILED);
    assert_device_owed_nothing(server, peer, "ana");
    assert_void(server, text_of("%sx", token));
}

TEST(the_file_and_the_log_hold_no_token)
{
    struct owner owner = owner_start(NULL);
    const char *token = device_value(owner.ana, "TOKEN|ana|laptop|full|");
    device_send(device_auth_by_token(owner.server, token), "bob", "x");
    assert_void(owner.server, text_of("%sx", token));
    child_stop(owner.server);
    struct span store = read_file("recado.db");
    ck_assert_ptr_nonnull(memmem(store.data, store.len, "laptop", 6));
    ck_assert_ptr_null(memmem(store.data, store.len, token, strlen(token)));
    ck_assert(!strstr(child_errors(owner.server), token) &&
              !strstr(child_output(owner.server), token));
}

static const char *const revocations[] = { "REVOKE|ana|laptop|", "TOKEN|ana|laptop|replace|",
                                           "UNREGISTER|ana||" };

TEST_EACH(a_revoked_token_stops_working_at_once, ARRAY_LEN(revocations))
{
    struct owner owner = owner_start(NULL);
    const char *token = device_value(owner.ana, "TOKEN|ana|laptop|full|");
    struct login *session = device_auth_by_token(owner.server, token),
                 *sender = device_auth_by_token(owner.server, token),
                 *reader = device_auth_by_token(owner.server, token);
    device_value(session, "LOGIN||" TOKEN "|");
    device_value(owner.ana, revocations[_i]);
    assert_dismissed(session);
    ck_assert_str_eq(device_post(sender, "bob", "x"), "BYE|");
    login_say(reader, "HISTORY|bob|0|0|9|");
    assert_dismissed(reader);
    assert_void(owner.server, token);
    assert_answer(device_dial(owner.server), "RELOGIN|ana|laptop|" TOKEN "|",
                  _i == 2 ? NO_SUCH_USER : NOT_CONNECTED);
    assert_device_owed_nothing(owner.server, device_login(owner.server, "bob", "desk"), "bob");
}

TEST(a_replaced_token_keeps_its_place_in_the_messages)
{
    struct owner owner = owner_start(NULL);
    device_value(owner.ana, "TOKEN|ana|laptop|replace|");
    struct login *desk = device_login(owner.server, "ana", "desk");
    device_send(device_auth(owner.server, "bob"), "ana", "x");
    assert_message(desk, "bob>ana:x");
    login_confirm(desk);
    struct login *laptop =
        device_auth_by_token(owner.server, device_value(owner.ana, "TOKEN|ana|laptop|replace|"));
    device_value(laptop, "LOGIN||" TOKEN "|");
    assert_message(laptop, "bob>ana:x");
}

TEST_EACH(a_token_may_revoke_itself, 4)
{
    struct owner owner = owner_start(NULL);
    const char *token =
        device_value(owner.ana, _i & 1 ? "TOKEN|ana|cron|full|" : "TOKEN|ana|cron|send-only|");
    struct login *peer = device_auth_by_token(owner.server, token);
    assert_answer(peer, _i & 2 ? "REVOKE|ana|cron|" : "REVOKE|ana||", OK);
    ck_assert_str_eq(device_post(peer, "bob", "x"), NOT_CONNECTED);
    assert_void(owner.server, token);
    ck_assert_str_eq(device_list(owner.ana, "LIST|DEVICES||"), "OK|0|");
}

TEST(a_send_only_token_sends_beside_a_session_and_consumes_nothing)
{
    struct owner owner = owner_start(NULL);
    const char *token = device_value(owner.ana, "TOKEN|ana|cron|send-only|");
    struct login *desk = device_login(owner.server, "ana", "desk"),
                 *bob = device_login(owner.server, "bob", "desk"),
                 *cron = device_auth_by_token(owner.server, token);
    device_send(bob, "ana", "for ana");
    assert_message(desk, "bob>ana:for ana");
    login_say(cron, "CONFIRM|9223372036854775807|");
    ck_assert_str_eq(device_attach(cron, "bob", "f", SPAN("12345")), "OK|1|");
    assert_delivery(bob, "DELIVERY|ana|bob|1|see||f|");
    assert_fetched(bob, bob->key, SPAN("12345"));
    login_confirm(bob);
    assert_delivery(desk, "ACK|1|f|");
    assert_message(device_login(owner.server, "ana", "new"), "bob>ana:for ana");
    ck_assert_uint_eq(cron->set_aside_count, 0);
}

TEST(tokens_work_while_their_address_is_locked_out)
{
    struct owner owner = owner_start(ARGS("--max-attempts", "2"));
    const char *token = device_value(owner.ana, "TOKEN|ana|laptop|full|");
    for (int i = 0; i < 3; i++)
        assert_answer(device_dial(owner.server), "AUTH|ana|wrong||", FAILED);
    assert_answer(device_dial(owner.server), "AUTH|ana|" PASSWORD "||", FAILED);
    struct login *laptop = device_auth_by_token(owner.server, token);
    device_value(laptop, "LOGIN||" TOKEN "|");
    ck_assert_str_eq(device_send(laptop, "bob", "x"), "1");
}

TEST(a_token_is_listed_with_its_last_use)
{
    struct owner owner = owner_start(NULL);
    const char *token = device_value(owner.ana, "TOKEN|ana|cron|send-only|");
    ck_assert_str_eq(device_list(owner.ana, "LIST|DEVICES||"), "ROW|cron|send-only|0|0|||\nOK|1|");
    int64_t before = clock_date_ms();
    struct login *cron = device_auth_by_token(owner.server, token);
    ck_assert_int_ge(strtoll(field_of(device_list(owner.ana, "LIST|DEVICES||"), 4), NULL, 10),
                     before);
    store_sql("UPDATE devices SET used = 1");
    device_send(cron, "bob", "on a connection that has lasted long");
    ck_assert_int_ge(strtoll(field_of(device_list(owner.ana, "LIST|DEVICES||"), 4), NULL, 10),
                     before);
}

TEST(a_token_needs_a_free_name_of_the_connections_own_user)
{
    struct login *ana = owner_start(NULL).ana;
    device_value(ana, "TOKEN|ana|laptop|full|");
    for (int i = 0; i < 100; i++)
        device_value(ana, text_of("TOKEN|ana|cron%d|send-only|", i));
    assert_answer(ana, "TOKEN|ana|more|send-only|", FAILED);
    ck_assert_ptr_nonnull(strstr(ana->reason, "100 send-only"));
    assert_answer(ana, "TOKEN|ana|laptop|full|", NAME_IN_USE);
    assert_answer(ana, "TOKEN|ana|laptop|send-only|", NAME_IN_USE);
    assert_answer(ana, "TOKEN|ana|cron0|send-only|", NAME_IN_USE);
    assert_answer(ana, "TOKEN|ana|cron0|replace|", NAME_IN_USE);
    assert_answer(ana, "LOGIN|cron0|" TOKEN "|", NAME_IN_USE);
    assert_answer(ana, "TOKEN|ana|phone|other|", FAILED);
    assert_answer(ana, "TOKEN|bob|phone|full|", FAILED);
    assert_answer(ana, "REVOKE|bob|laptop|", FAILED);
    assert_answer(ana, "REVOKE|ana|phone|", FAILED);
    assert_answer(ana, "REVOKE|ana||", FAILED);
    ck_assert_ptr_nonnull(strstr(device_list(ana, "LIST|DEVICES||"), "\nOK|101|"));
}

TEST(only_a_connection_that_gave_the_password_makes_tokens)
{
    struct owner owner = owner_start(NULL);
    struct login *desk = device_login(owner.server, "ana", "desk");
    struct login *thief =
        device_auth_by_token(owner.server, device_value(desk, "TOKEN|ana|laptop|full|"));
    assert_answer(thief, "TOKEN|ana|more|full|", FAILED);
    ck_assert_ptr_nonnull(strstr(thief->reason, "authenticated by password"));
    device_value(thief, "LOGIN||" TOKEN "|");
    assert_answer(thief, "TOKEN|ana|more|send-only|", FAILED);
    assert_answer(device_relogin(owner.server, "ana", "laptop"), "TOKEN|ana|desk|replace|", FAILED);
    ck_assert_ptr_nonnull(strstr(device_list(owner.ana, "LIST|DEVICES||"), "\nOK|2|"));
}
