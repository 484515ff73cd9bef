/* These tests check that nobody reads what is not theirs. */
#include <inttypes.h>

#include "tests/support/device_peer.h"

struct secrets {
    struct child *server;
    struct login *ana, *bob;
    uint64_t keys[2]; /* These are attachments to Bob and to the group. */
};

/* Ana sends to Bob and to their group. He has confirmed one of each, and one of each waits. */
static struct secrets secrets_start(void)
{
    struct child *server = login_server_start(NULL);
    login_register(server, ARGS("ana", "bob", "eva"));
    struct secrets secrets = { server, device_auth(server, "ana"),
                               .bob = device_login(server, "bob", "desk") };
    assert_answer(secrets.ana, "GROUP|CREATE|ops|bob|", OK);
    for (int i = 0; i < 2; i++) {
        device_attach(secrets.ana, i ? "ops" : "bob", "f", SPAN("secret"));
        device_message(secrets.bob);
        assert_fetched(secrets.bob, secrets.keys[i] = secrets.bob->key, SPAN("secret"));
    }
    login_confirm(secrets.bob);
    assert_answer(secrets.bob, "LOGOUT||", OK);
    device_send(secrets.ana, "bob", "waits");
    device_send(secrets.ana, "ops", "waits");
    secrets.bob = device_auth(server, "bob");
    return secrets;
}

static void assert_cannot_fetch(struct login *peer, uint64_t key)
{
    assert_answer(peer, text_of("STAT|%" PRIu64 "|", key), FAILED);
    assert_answer(peer, text_of("READ|%" PRIu64 "|0|", key), FAILED);
}

static void assert_outside_the_group(struct secrets secrets, struct login *peer)
{
    assert_history(peer, "ops", FAILED);
    assert_answer(peer, "LIST|MEMBERS|ops|", FAILED);
    assert_answer(peer, "LIST|GROUPS||", "OK|0|");
    assert_answer(peer, "GROUP|ADD|ops|eva|", FAILED);
    assert_answer(peer, "GROUP|LEAVE|ops||", FAILED);
    ck_assert_str_eq(device_post(peer, "ops", "x"), FAILED);
    assert_answer(peer, text_of("ATTACH|" TOKEN "|ops|f|1|%s|", digest_of(SPAN("x"))), FAILED);
    assert_cannot_fetch(peer, secrets.keys[1]);
}

static void assert_knows_nothing(struct secrets secrets, const char *user)
{
    struct login *peer = device_login(secrets.server, user, "desk");
    assert_outside_the_group(secrets, peer);
    assert_history(peer, "ana", "");
    assert_history(peer, "bob", "");
    assert_cannot_fetch(peer, secrets.keys[0]);
    assert_answer(peer, "LIST|FILES||", "OK|0|");
    assert_answer(peer, "FIND|ana|f|", FAILED);
    device_send(secrets.ana, "ops", "later");
    assert_device_owed_nothing(secrets.server, peer, user);
}

TEST(an_outsider_reads_nothing)
{
    assert_knows_nothing(secrets_start(), "eva");
}

TEST_EACH(a_former_member_reads_nothing_of_the_group_even_after_joining_again, 2)
{
    struct secrets secrets = secrets_start();
    assert_answer(_i ? secrets.ana : secrets.bob,
                  _i ? "GROUP|REMOVE|ops|bob|" : "GROUP|LEAVE|ops||", OK);
    device_send(secrets.ana, "ops", "meanwhile");
    struct login *bob = device_login(secrets.server, "bob", "desk");
    assert_outside_the_group(secrets, bob);
    assert_answer(secrets.ana, "GROUP|ADD|ops|bob|", OK);
    assert_message(bob, "ana>bob:waits");
    assert_device_owed_nothing(secrets.server, bob, "bob");
    assert_history(bob, "ops", "");
    assert_cannot_fetch(bob, secrets.keys[1]);
    ck_assert_ptr_null(strstr(device_list(bob, "LIST|FILES||"), "|ops|"));
}

TEST_EACH(a_later_user_of_the_same_name_inherits_nothing, 2)
{
    struct secrets secrets = secrets_start();
    assert_answer(secrets.bob, "UNREGISTER|bob||", OK);
    if (_i == 1) {
        secrets.server = login_server_crash(secrets.server, NULL);
        secrets.ana = device_auth(secrets.server, "ana");
    }
    login_register(secrets.server, ARGS("bob"));
    assert_answer(device_auth(secrets.server, "bob"), "LIST|DEVICES||", "OK|0|");
    assert_knows_nothing(secrets, "bob");
}

TEST(a_later_user_of_a_senders_name_gets_neither_its_messages_nor_their_acknowledgements)
{
    struct secrets secrets = secrets_start();
    assert_answer(secrets.ana, "UNREGISTER|ana||", OK);
    login_register(secrets.server, ARGS("ana"));
    struct login *ana = device_login(secrets.server, "ana", "desk"),
                 *bob = device_login(secrets.server, "bob", "desk");
    assert_history(ana, "bob", "");
    assert_message(bob, "ana>bob:waits");
    assert_message(bob, "ana>ops:waits");
    login_confirm(bob);
    assert_history(ana, "bob", "");
    assert_outside_the_group(secrets, ana);
    assert_device_owed_nothing(secrets.server, ana, "ana");
}

TEST_EACH(the_credentials_of_an_earlier_user_do_not_reach_a_later_one, 2)
{
    struct secrets secrets = secrets_start();
    struct login *by_password = device_auth(secrets.server, "bob"),
                 *by_token = device_auth_by_token(secrets.server,
                                                  device_value(secrets.bob, "TOKEN|bob|t|full|"));
    device_login(secrets.server, "bob", "desk");
    assert_answer(secrets.bob, "UNREGISTER|bob||", OK);
    if (_i == 0)
        login_register(secrets.server, ARGS("bob"));
    else
        register_users(secrets.server, ARGS("bob"));
    device_send(secrets.ana, "bob", "for the later one");
    assert_history(by_password, "ana", FAILED);
    assert_answer(by_password, "LOGIN|desk|" TOKEN "|", FAILED);
    assert_history(by_token, "ana", "BYE|");
    assert_answer(device_dial(secrets.server), "RELOGIN|bob|desk|" TOKEN "|", NOT_CONNECTED);
}

TEST(a_connection_that_knew_an_earlier_password_reads_nothing)
{
    struct secrets secrets = secrets_start();
    assert_answer(device_dial(secrets.server), "PASSWORD|bob|" PASSWORD "|new|", OK);
    assert_history(secrets.bob, "ana", FAILED);
    assert_cannot_fetch(secrets.bob, secrets.keys[0]);
    assert_answer(secrets.bob, "TOKEN|bob|t|full|", FAILED);
}

TEST(a_revoked_token_reads_nothing)
{
    struct secrets secrets = secrets_start();
    const char *requests[] = {
        "HISTORY|ana|0|0|9|",   "HISTORY|ops|0|0|9|",
        "LIST|FILES||",         "LOGIN||0123456789abcdef|",
        "TOKEN|bob|more|full|", text_of("READ|%" PRIu64 "|0|", secrets.keys[0])
    };
    for (size_t i = 0; i < ARRAY_LEN(requests); i++) {
        struct login *peer =
            device_auth_by_token(secrets.server, device_value(secrets.bob, "TOKEN|bob|t|full|"));
        assert_answer(secrets.bob, "REVOKE|bob|t|", OK);
        login_say(peer, requests[i]);
        assert_dismissed(peer);
        ck_assert_uint_eq(peer->set_aside_count, 0);
    }
}

TEST(a_send_only_token_reads_and_manages_nothing)
{
    static const char *const requests[] = {
        "LOGIN||0123456789abcdef|",
        "LOGIN|desk|0123456789abcdef|",
        "HISTORY|ana|0|0|9|",
        "HISTORY|ops|0|0|9|",
        "LIST|GROUPS||",
        "LIST|MEMBERS|ops|",
        "LIST|DEVICES||",
        "LIST|FILES||",
        "USERS|",
        "FIND|ana|f|",
        "GROUP|CREATE|new||",
        "GROUP|LEAVE|ops||",
        "TOKEN|bob|more|full|",
        "TOKEN|bob|more|send-only|",
        "REVOKE|bob|desk|",
        "REVOKE|bob|none|",
        "LOGOUT|desk|",
        "UNREGISTER|bob||",
        "DISCONNECT|bob||",
    };
    struct secrets secrets = secrets_start();
    struct login *cron =
        device_auth_by_token(secrets.server, device_value(secrets.bob, "TOKEN|bob|t|send-only|"));
    for (size_t i = 0; i < ARRAY_LEN(requests); i++) {
        assert_answer(cron, requests[i], FAILED);
        ck_assert_str_eq(cron->reason, "the token may only send");
    }
    assert_cannot_fetch(cron, secrets.keys[0]);
    assert_cannot_fetch(cron, secrets.keys[1]);
    assert_answer(cron, "RELOGIN|bob|t|" TOKEN "|", NOT_CONNECTED);
    ck_assert_str_eq(device_send(cron, "ops", "x"), "1");
    ck_assert_uint_eq(cron->set_aside_count, 0);
}

TEST(the_classic_port_reads_nothing_of_a_user_with_a_password_or_of_its_group)
{
    struct secrets secrets = secrets_start();
    struct child *server = secrets.server;
    ck_assert_str_eq(connect_to(server, "bob", peer_listen()), "3");
    ck_assert_str_eq(connect_to(server, "ops", peer_listen()), "1");
    assert_reply(server, "UNREGISTER|bob|", "2");
    assert_reply(server, "SEND|bob|ops|x|", "2");
    assert_reply(server, "SEND|ops|bob|x|", "1");
    register_users(server, ARGS("zoe"));
    assert_reply(server, "SEND|zoe|ops|x|", "2");
    assert_history(secrets.bob, "ops", "ana:see ana:waits ");

    assert_answer(secrets.bob, "UNREGISTER|bob||", OK);
    register_users(server, ARGS("bob"));
    int listener = connect_user(server, "bob");
    device_send(secrets.ana, "ops", "later");
    assert_reply(server, "SEND|zoe|bob|the first|", "01|");
    assert_callback(listener, "SEND_MESSAGE|zoe|1|the first|");
}
