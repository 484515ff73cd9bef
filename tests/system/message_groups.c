/* These tests cover groups: who belongs to one, who is owed its messages, and its limits. */
#include "tests/support/device_peer.h"
#include "tests/support/operator.h"

struct team {
    struct child *server;
    struct login *ana, *bob, *eva;
};

static void log_in(struct team *team)
{
    team->ana = device_login(team->server, "ana", "desk");
    team->bob = device_login(team->server, "bob", "desk");
    team->eva = device_login(team->server, "eva", "desk");
}

/* Ana owns the group ops, with Bob and Eva. Zoe is in no group. */
static struct team team_start(const char *const *arguments)
{
    struct team team = { .server = login_server_start(arguments) };
    login_register(team.server, ARGS("ana", "bob", "eva", "zoe"));
    log_in(&team);
    assert_answer(team.ana, "GROUP|CREATE|ops|bob eva|", OK);
    return team;
}

#define assert_list(peer, request, want) ck_assert_str_eq(device_list(peer, request), want)

TEST(a_message_is_stored_once_and_acknowledged_when_every_other_member_has_it)
{
    struct team team = team_start(NULL);
    ck_assert_str_eq(device_send(team.ana, "ops", "hello"), "1");
    assert_delivery(team.bob, "DELIVERY|ana|ops|1|hello|||");
    assert_delivery(team.eva, "DELIVERY|ana|ops|1|hello|||");
    ck_assert_uint_eq(team.bob->number, team.eva->number);
    ck_assert_str_eq(store_sql("SELECT count(*) FROM history"), "1");
    login_confirm(team.bob);
    assert_device_owed_nothing(team.server, team.ana, "ana");
    ck_assert_str_eq(field_of(device_list(team.ana, "HISTORY|ops|0|0|1|"), 10), "0");
    login_confirm(team.eva);
    assert_delivery(team.ana, "ACK|1||");
    ck_assert_str_eq(field_of(device_list(team.ana, "HISTORY|ops|0|0|1|"), 10), "1");
    assert_device_owed_nothing(team.server, team.ana, "ana");
}

static const char *const departures[] = { "GROUP|LEAVE|ops||", "GROUP|REMOVE|ops|eva|",
                                          "UNREGISTER|eva||" };

/* So many wait that the sweep has to send most of the acknowledgements. */
TEST_EACH(the_sender_is_acknowledged_when_the_last_who_lacks_a_message_goes, ARRAY_LEN(departures))
{
    enum { COUNT = 150 };
    struct team team = team_start(NULL);
    for (int i = 1; i <= COUNT; i++)
        secure_write(team.ana->tls, wire_of(text_of("POST|" TOKEN "|%d|ops|x|||", i)));
    for (int i = 1; i <= COUNT; i++) {
        ck_assert_str_eq(login_reply(team.ana), text_of("OK|%d|", i));
        assert_message(team.bob, "ana>ops:x");
        if (i % 50 == 0)
            login_confirm(team.bob);
    }
    assert_device_owed_nothing(team.server, team.ana, "ana");
    assert_answer(_i == 1 ? team.ana : team.eva, departures[_i], OK);
    for (int i = 1; i <= COUNT; i++) {
        assert_delivery(team.ana, text_of("ACK|%d||", i));
        if (i % 50 == 0)
            login_confirm(team.ana);
    }
    assert_device_owed_nothing(team.server, team.ana, "ana");
}

TEST(members_who_all_send_see_one_order_and_are_each_acknowledged)
{
    struct team team = team_start(NULL);
    device_send(team.ana, "ops", "a");
    device_send(team.bob, "ops", "b");
    device_send(team.bob, "eva", "private");
    device_send(team.eva, "ops", "c");
    team.server = login_server_crash(team.server, NULL);
    log_in(&team);
    assert_message(team.ana, "bob>ops:b");
    assert_message(team.ana, "eva>ops:c");
    assert_message(team.bob, "ana>ops:a");
    assert_message(team.bob, "eva>ops:c");
    assert_message(team.eva, "ana>ops:a");
    assert_message(team.eva, "bob>ops:b");
    login_confirm(team.ana);
    login_confirm(team.bob);
    login_confirm(team.eva);
    assert_message(team.eva, "bob>eva:private");
    assert_delivery(team.ana, "ACK|1||");
    assert_delivery(team.bob, "ACK|1||");
    assert_delivery(team.eva, "ACK|1||");
    assert_history(team.eva, "ops", "ana:a bob:b eva:c ");
    ck_assert_str_eq(device_send(team.eva, "ops", "the ids go on"), "2");
}

TEST(a_lone_member_is_acknowledged)
{
    struct team team = team_start(NULL);
    assert_answer(team.bob, "GROUP|CREATE|notes||", OK);
    device_send(team.bob, "notes", "x");
    assert_delivery(team.bob, "ACK|1||");
    assert_history(team.bob, "notes", "bob:x ");
}

TEST(a_new_member_sees_nothing_earlier_and_holds_up_no_acknowledgement)
{
    struct team team = team_start(NULL);
    struct login *zoe = device_login(team.server, "zoe", "desk");
    device_send(team.ana, "ops", "before");
    assert_answer(team.ana, "GROUP|ADD|ops|zoe bob|", OK);
    for (struct login **member = (struct login *[]){ team.bob, team.eva, NULL }; *member;
         member++) {
        assert_message(*member, "ana>ops:before");
        login_confirm(*member);
    }
    assert_delivery(team.ana, "ACK|1||");
    device_send(team.ana, "ops", "after");
    assert_message(zoe, "ana>ops:after");
    assert_history(zoe, "ops", "ana:after ");
    assert_history(team.bob, "ops", "ana:before ana:after ");
}

static const char *const owner_departures[] = { "GROUP|LEAVE|ops||", "GROUP|REMOVE|ops|ana|",
                                                "UNREGISTER|ana||" };

TEST_EACH(the_oldest_member_takes_over_from_the_owner, ARRAY_LEN(owner_departures))
{
    struct team team = team_start(NULL);
    assert_answer(team.bob, "GROUP|LEAVE|ops||", OK);
    assert_answer(team.ana, "GROUP|ADD|ops|bob|", OK);
    assert_list(team.bob, "LIST|GROUPS||", "ROW|ops|ana|3||||\nOK|1|");
    assert_answer(team.ana, owner_departures[_i], OK);
    assert_list(team.bob, "LIST|GROUPS||", "ROW|ops|eva|2||||\nOK|1|");
    assert_answer(team.bob, "GROUP|ADD|ops|zoe|", FAILED);
    assert_answer(team.eva, "GROUP|ADD|ops|zoe|", OK);
    assert_list(team.bob, "LIST|MEMBERS|ops|",
                "ROW|eva||||||\nROW|bob||||||\nROW|zoe||||||\nOK|3|");
}

TEST_EACH(a_group_that_ends_frees_its_name_and_its_messages, 2)
{
    struct team team = team_start(NULL);
    assert_answer(team.eva, "LOGOUT||", OK);
    device_send(team.ana, "ops", "old");
    if (_i == 0) {
        assert_answer(team.ana, "GROUP|DELETE|ops||", OK);
    } else {
        assert_answer(team.ana, "GROUP|REMOVE|ops|eva ana|", OK);
        assert_answer(team.bob, "GROUP|LEAVE|ops||", OK);
    }
    ck_assert_str_eq(device_post(team.ana, "ops", "x"), NO_SUCH_USER);
    assert_list(team.bob, "LIST|GROUPS||", "OK|0|");
    assert_answer(team.bob, "GROUP|CREATE|ops|eva|", OK);
    assert_history(team.bob, "ops", "");
    assert_device_owed_nothing(team.server, device_login(team.server, "eva", "desk"), "eva");
    AWAIT(strcmp(store_sql("SELECT (SELECT count(*) FROM group_pending) + count(*) FROM history "
                           "WHERE conversation IS NULL"),
                 "0") == 0,
          "the group's messages stay");
}

static const struct {
    bool by_owner;
    const char *request, *reply, *reason;
} refusals[] = {
    { false, "GROUP|ADD|ops|zoe|", FAILED, "owner" },
    { false, "GROUP|REMOVE|ops|eva|", FAILED, "owner" },
    { false, "GROUP|DELETE|ops||", FAILED, "owner" },
    { false, "GROUP|CREATE|ops||", NAME_IN_USE, "in use" },
    { true, "GROUP|CREATE|zoe||", NAME_IN_USE, "in use" },
    { true, "REGISTER|ops|secret|", NAME_IN_USE, "in use" },
    { true, "GROUP|CREATE|new|zoe nobody|", NO_SUCH_USER, "nobody: " },
    { true, "GROUP|ADD|ops|zoe nobody|", NO_SUCH_USER, "nobody: " },
    { true, "GROUP|ADD|ops|zoe ops|", NO_SUCH_USER, "ops: " },
    { true, "GROUP|REMOVE|ops|bob zoe|", FAILED, "zoe: " },
    { true, "GROUP|ADD|none|zoe|", NO_SUCH_USER, "no such group" },
    { true, "GROUP|LEAVE|bob||", NO_SUCH_USER, "no such group" },
    { true, "GROUP|DELETE|bob||", NO_SUCH_USER, "no such group" },
    { true, "GROUP|RENAME|ops||", FAILED, "action" },
    { true, "LIST|MEMBERS||", NO_SUCH_USER, "no such group" },
    { true, "LIST|OWNERS||", FAILED, "list" },
    { true, "UNREGISTER|ops|secret|", NO_SUCH_USER, "no such user" },
};

TEST(a_refusal_names_its_cause_and_changes_nothing)
{
    struct team team = team_start(NULL);
    for (size_t i = 0; i < ARRAY_LEN(refusals); i++) {
        struct login *peer = refusals[i].by_owner ? team.ana : team.bob;
        const char *reply = login_ask(peer, refusals[i].request);
        REQUIRE(strcmp(reply, refusals[i].reply) == 0 && strstr(peer->reason, refusals[i].reason),
                "%s got %s %s", refusals[i].request, reply, peer->reason);
        assert_list(team.ana, "LIST|GROUPS||", "ROW|ops|ana|3||||\nOK|1|");
    }
    assert_reply(team.server, "REGISTER|ops|", "1");
    assert_reply(team.server, "UNREGISTER|ops|", "1");
    ck_assert_str_eq(connect_to(team.server, "ops", peer_listen()), "1");
}

TEST(max_members_counts_each_user_once)
{
    struct team team = team_start(ARGS("--max-members", "3"));
    assert_answer(team.ana, "GROUP|ADD|ops|zoe|", FAILED);
    ck_assert_ptr_nonnull(strstr(team.ana->reason, "--max-members"));
    assert_answer(team.ana, "GROUP|CREATE|all|bob eva zoe|", FAILED);
    assert_answer(team.ana, "GROUP|ADD|ops|bob|", OK);
    assert_answer(team.ana, "GROUP|CREATE|all|ana bob bob zoe|", OK);
    assert_answer(team.ana, "GROUP|REMOVE|ops|bob bob|", OK);
    assert_answer(team.ana, "GROUP|ADD|ops|zoe zoe|", OK);
    assert_list(team.ana, "LIST|GROUPS||", "ROW|all|ana|3||||\nROW|ops|ana|3||||\nOK|2|");
}

TEST(a_group_counts_towards_max_users)
{
    struct team team = team_start(ARGS("--max-users", "5"));
    assert_answer(team.ana, "GROUP|CREATE|more||", FAILED);
    ck_assert_ptr_nonnull(strstr(team.ana->reason, "--max-users"));
    assert_answer(team.ana, "GROUP|DELETE|ops||", OK);
    assert_answer(team.ana, "GROUP|CREATE|more||", OK);
}

TEST(a_request_names_at_most_1000_users_and_a_user_is_in_at_most_1000_groups)
{
    struct team team = team_start(on_postgres() ? NULL : ARGS("--store", "memory"));
    assert_answer(team.ana, text_of("GROUP|ADD|ops|%s|", repeated("zoe ", 1001)), FAILED);
    ck_assert_ptr_nonnull(strstr(team.ana->reason, "at most 1000 users"));
    assert_answer(team.ana, text_of("GROUP|ADD|ops|%s|", repeated("zoe ", 1000)), OK);
    for (int i = 1; i < 1000; i++)
        assert_answer(team.ana, text_of("GROUP|CREATE|g%d||", i), OK);
    assert_answer(team.ana, "GROUP|CREATE|more||", FAILED);
    assert_answer(team.bob, "GROUP|CREATE|more|ana|", FAILED);
    ck_assert_str_eq(team.bob->reason, "ana: a user may be in at most 1000 groups");
}

TEST(the_operator_adds_a_user_who_is_in_1000_groups)
{
    struct team team = team_start(NULL);
    for (int i = 1; i < 1000; i++)
        login_say(team.ana, text_of("GROUP|CREATE|g%d||", i));
    for (int i = 1; i < 1000; i++)
        ck_assert_str_eq(login_reply(team.ana), OK);
    assert_answer(team.ana, "GROUP|CREATE|more||", FAILED);
    OPERATOR("add-group", "more", "ana");
    ck_assert_ptr_nonnull(strstr(device_list(team.ana, "LIST|GROUPS||"), "\nOK|1001|"));
}

TEST(a_member_whose_mailbox_is_full_blocks_nobody)
{
    struct team team = team_start(ARGS("--max-pending", "2"));
    assert_answer(team.eva, "LOGOUT||", OK);
    device_send(team.ana, "eva", "a");
    device_send(team.ana, "eva", "b");
    ck_assert_str_eq(device_post(team.ana, "eva", "c"), FAILED);
    for (int i = 1; i <= 4; i++) {
        device_send(team.ana, "ops", text_of("%d", i));
        assert_message(team.bob, text_of("ana>ops:%d", i));
        login_confirm(team.bob);
    }
    child_await_error(team.server, "stays only as long as the history");
    assert_history(device_auth(team.server, "eva"), "ops", "ana:1 ana:2 ana:3 ana:4 ");
    struct login *eva = device_login(team.server, "eva", "desk");
    assert_message(eva, "ana>eva:a");
    assert_message(eva, "ana>eva:b");
    for (int i = 1; i <= 4; i++)
        assert_message(eva, text_of("ana>ops:%d", i));
}
