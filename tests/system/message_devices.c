/* These tests cover a user's several devices, in version 2 of the login protocol. */
#include "tests/support/device_peer.h"

static struct child *start_with_ana_and_bob(const char *const *arguments)
{
    struct child *server = login_server_start(arguments);
    login_register(server, ARGS("ana", "bob"));
    return server;
}

TEST(each_device_gets_each_message_and_the_first_confirmation_acknowledges)
{
    struct child *server = start_with_ana_and_bob(NULL);
    struct login *ana = device_login(server, "ana", "desk");
    struct login *desk = device_login(server, "bob", "desk");
    struct login *phone = device_login(server, "bob", "phone");
    ck_assert_str_eq(device_send(ana, "bob", "one"), "1");
    assert_delivery(desk, "DELIVERY|ana|bob|1|one|||");
    assert_delivery(phone, "DELIVERY|ana|bob|1|one|||");
    ck_assert_uint_eq(desk->number, phone->number);
    assert_device_owed_nothing(server, ana, "ana");
    login_confirm(phone);
    assert_delivery(ana, "ACK|1||");
    login_confirm(desk);
    assert_device_owed_nothing(server, ana, "ana");
    assert_history(ana, "bob", "ana:one ");
}

TEST(each_device_knows_where_it_stopped_and_a_new_one_starts_at_what_none_has_confirmed)
{
    struct child *server = start_with_ana_and_bob(NULL);
    struct login *ana = device_auth(server, "ana"), *phone = device_login(server, "bob", "phone");
    assert_answer(ana, "GROUP|CREATE|ops|bob|", OK);
    assert_answer(device_login(server, "bob", "tablet"), "LOGOUT||", OK);
    struct login *desk = device_login(server, "bob", "desk");
    const char *want[] = { "ana>bob:0", "ana>ops:1", "ana>bob:2", "ana>ops:3", "ana>bob:4" };
    for (int i = 0; i < 5; i++)
        device_send(ana, i % 2 ? "ops" : "bob", text_of("%d", i));
    assert_message(phone, want[0]);
    login_confirm(phone);
    for (int i = 0; i < 3; i++)
        assert_message(desk, want[i]);
    login_confirm(desk);

    server = login_server_crash(server, NULL);
    struct login *devices[] = { device_login(server, "bob", "tablet"),
                                device_relogin(server, "bob", "phone"),
                                device_relogin(server, "bob", "desk"),
                                device_login(server, "bob", "new") };
    static const int first[] = { 0, 1, 3, 3 };
    for (size_t device = 0; device < ARRAY_LEN(devices); device++)
        for (int i = first[device]; i < 5; i++)
            assert_message(devices[device], want[i]);
}

TEST(a_delivery_has_its_time_and_at_most_64_are_unconfirmed)
{
    struct child *server = start_with_ana_and_bob(NULL);
    struct login *ana = device_auth(server, "ana");
    uint64_t before = (uint64_t)clock_date_ms();
    for (int i = 0; i < 65; i++)
        device_send(ana, "bob", text_of("%d", i));
    struct login *bob = device_login(server, "bob", "desk");
    for (int i = 0; i < 64; i++) {
        assert_message(bob, text_of("ana>bob:%d", i));
        ck_assert(before <= bob->time && bob->time <= (uint64_t)clock_date_ms());
        ck_assert_uint_ge(bob->number, 1000 * bob->time);
    }
    device_value(bob, "LIST|GROUPS||");
    assert_answer(bob, "PING|", "PONG|");
    ck_assert_uint_eq(bob->set_aside_count, bob->taken_count);
    login_confirm(bob);
    assert_message(bob, "ana>bob:64");
}

TEST(only_the_same_secret_replaces_a_session)
{
    struct child *server = start_with_ana_and_bob(NULL);
    struct login *first = device_login(server, "bob", "desk"), *rival = device_auth(server, "bob");
    assert_answer(rival, "LOGIN|desk|" OTHER_TOKEN "|", ALREADY_CONNECTED);
    assert_answer(rival, "RELOGIN|bob|desk|" OTHER_TOKEN "|", NOT_CONNECTED);
    assert_answer(rival, "RELOGIN|bob|phone|" TOKEN "|", NOT_CONNECTED);
    assert_answer(rival, "LOGIN||" TOKEN "|", FAILED);
    assert_answer(rival, "LOGIN|desk|too short|", FAILED);
    assert_device_owed_nothing(server, first, "bob");
    assert_answer(rival, "LOGIN|desk|" TOKEN "|", "OK|desk|");
    assert_dismissed(first);
    struct login *third = device_relogin(server, "bob", "desk");
    assert_dismissed(rival);
    assert_device_owed_nothing(server, third, "bob");
}

static const char *const endings[] = { "LOGOUT|desk|", "REVOKE|bob|desk|",
                                       "PASSWORD|bob|" PASSWORD "|new|" };

TEST_EACH(a_session_that_is_ended_elsewhere_cannot_be_resumed, ARRAY_LEN(endings))
{
    struct child *server = start_with_ana_and_bob(NULL);
    struct login *desk = device_login(server, "bob", "desk");
    struct login *phone = device_login(server, "bob", "phone");
    assert_answer(phone, endings[_i], OK);
    assert_dismissed(desk);
    assert_answer(device_dial(server), "RELOGIN|bob|desk|" TOKEN "|", NOT_CONNECTED);
    assert_device_owed_nothing(server, phone, "bob");
    device_relogin(server, "bob", "phone");
}

TEST(a_later_login_makes_the_earlier_secret_void)
{
    struct child *server = start_with_ana_and_bob(NULL);
    shutdown(device_login(server, "bob", "desk")->tls.fd, SHUT_RDWR);
    struct login *later = device_auth(server, "bob");
    AWAIT(strcmp(login_ask(later, "LOGIN|desk|" OTHER_TOKEN "|"), "OK|desk|") == 0,
          "the lost connection keeps its session");
    assert_answer(device_dial(server), "RELOGIN|bob|desk|" TOKEN "|", NOT_CONNECTED);
}

TEST_EACH(a_connection_needs_authentication_before_auth_and_after_logout, 2)
{
    static const char *const requests[] = {
        "LOGIN|desk|0123456789abcdef|",
        "LOGOUT|desk|",
        "TOKEN|bob|desk|full|",
        "REVOKE|bob|desk|",
        "HISTORY|ana|0|0|1|",
        "GROUP|CREATE|ops||",
        "LIST|DEVICES||",
        "USERS|",
        "POST|0123456789abcdef|1|ana|x|||",
        "STAT|1|",
        "READ|1|0|",
        "DATA|0|",
    };
    struct child *server = start_with_ana_and_bob(NULL);
    struct login *peer = _i == 0 ? device_dial(server) : device_login(server, "bob", "desk");
    if (_i == 0) {
        register_users(server, ARGS("eva"));
        assert_answer(peer, "AUTH|bob|wrong||", FAILED);
        assert_answer(peer, "AUTH|eva|any||", FAILED);
        assert_answer(peer, "AUTH|nobody|any||", NO_SUCH_USER);
        assert_answer(peer, "AUTH||||", FAILED);
    } else {
        assert_answer(peer, "LOGOUT||", OK);
    }
    for (size_t i = 0; i < ARRAY_LEN(requests); i++)
        assert_answer(peer, requests[i], NOT_CONNECTED);
}

TEST(a_connection_without_a_session_receives_nothing_and_is_not_listed)
{
    struct child *server = start_with_ana_and_bob(NULL);
    struct login *ana = device_auth(server, "ana"), *bob = device_auth(server, "bob");
    device_send(ana, "bob", "x");
    ck_assert_str_eq(device_list(bob, "USERS|"), "OK|0|");
    ck_assert_uint_eq(bob->set_aside_count, 0);
    assert_message(device_login(server, "bob", "desk"), "ana>bob:x");
    device_login(server, "bob", "phone");
    ck_assert_str_eq(device_list(ana, "USERS|"), "USER|bob|\nOK|1|");
    assert_answer(bob, "LOGOUT|desk|", OK);
    ck_assert_str_eq(device_list(ana, "USERS|"), "USER|bob|\nOK|1|");
    assert_answer(bob, "LOGOUT|phone|", OK);
    ck_assert_str_eq(device_list(ana, "USERS|"), "OK|0|");
}

TEST(a_33rd_device_replaces_only_one_with_no_session_and_no_token)
{
    struct child *server = start_with_ana_and_bob(NULL);
    struct login *devices[32], *extra = device_auth(server, "bob");
    for (int i = 0; i < 32; i++)
        devices[i] = device_login(server, "bob", text_of("d%02d", i));
    device_send(device_auth(server, "ana"), "bob", "to all");
    for (int i = 0; i < 32; i++) {
        assert_message(devices[i], "ana>bob:to all");
        login_confirm(devices[i]);
    }
    device_value(extra, "TOKEN|bob|d03|full|");
    assert_answer(devices[3], "LOGOUT||", OK);
    assert_answer(extra, "LOGIN|extra|" TOKEN "|", FAILED);
    ck_assert_ptr_nonnull(strstr(extra->reason, "32 devices"));
    assert_answer(extra, "TOKEN|bob|extra|full|", FAILED);
    assert_answer(devices[7], "LOGOUT||", OK);
    assert_answer(devices[9], "LOGOUT||", OK);
    assert_answer(extra, "LOGIN|extra|" TOKEN "|", "OK|extra|");
    const char *list = device_list(extra, "LIST|DEVICES||");
    ck_assert(strstr(list, "ROW|d03|token|0|") && strstr(list, "ROW|d09|password|0|") &&
              strstr(list, "ROW|extra|password|1|") && strstr(list, "\nOK|32|"));
    ck_assert_ptr_null(strstr(list, "d07"));
}

TEST(a_long_session_counts_as_use_until_it_ends)
{
    struct child *server = start_with_ana_and_bob(NULL);
    struct login *desk = device_login(server, "bob", "desk");
    store_sql("UPDATE devices SET used = 1");
    int64_t before = clock_date_ms();
    const char *row = device_list(desk, "LIST|DEVICES||");
    ck_assert_int_ge(strtoll(field_of(row, 4), NULL, 10), before);
    assert_answer(desk, "LOGOUT||", OK);
    row = device_list(device_auth(server, "bob"), "LIST|DEVICES||");
    ck_assert_int_ge(strtoll(field_of(row, 4), NULL, 10), before);
}

TEST(version_2_is_chosen_only_for_a_client_that_offers_it)
{
    unsigned port = login_port(login_server_start(NULL));
    ck_assert_str_eq(
        secure_protocol(secure_open_offering(peer_connect(port), TLS1_2_VERSION, "recado/2")),
        "recado/2");
    struct login *later =
        login_over(secure_open_offering(peer_connect(port), TLS1_3_VERSION, "recado/3"));
    ck_assert_str_eq(secure_protocol(later->tls), "");
    assert_answer(later, "PING|", "PONG|");
}
