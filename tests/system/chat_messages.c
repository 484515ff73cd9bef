/* People chatting through zmq_client, read from pipes. */
#include "tests/support/chat_cluster.h"

static void open_chat(size_t broker_count)
{
    plan_cluster(broker_count, "");
    start_clock(NULL);
    start_cluster(NULL, NULL);
}

static void await_shown(struct child *client, const char *line)
{
    child_await_output(client, text_of("] %s\n", line));
}

TEST(three_chat_to_all_in_private_and_in_a_group)
{
    open_chat(3);
    struct child *ana = launch_client("ana", NULL), *bob = launch_client("bob", NULL),
                 *carl = start_client("carl", NULL);
    await_users(ana, "ana bob carl");
    for (EACH_BROKER(broker))
        ck_assert_str_ne(member_of(control_results(broker->control_port, 4, NULL), "listaTemas"),
                         "[]");
    command(ana, "/all \"hola\" \\ ñ", "ana: \"hola\"");
    await_shown(bob, "ana: \"hola\" \\ ñ");
    await_shown(carl, "ana: \"hola\" \\ ñ");
    command(ana, "/to bob a secret", "ana -> bob: a secret\n");
    await_shown(bob, "ana -> bob: a secret");

    command(bob, "/group team", "* joined group team\n");
    command(carl, "/group team", "* joined group team\n");
    command(bob, "/g team plan", "bob @team: plan\n");
    await_shown(carl, "bob @team: plan");
    command(carl, "/leave team", "* left group team\n");
    command(bob, "/g team alone", "bob @team: alone\n");
    command(bob, "bye", "bob: bye\n");
    await_shown(ana, "bob: bye");
    await_shown(carl, "bob: bye");

    ck_assert_str_eq(shown_by(ana), "ana: \"hola\" \\ ñ\nana -> bob: a secret\nbob: bye\n");
    ck_assert_str_eq(shown_by(bob), "ana: \"hola\" \\ ñ\nana -> bob: a secret\nbob @team: plan\n"
                                    "bob @team: alone\nbob: bye\n");
    ck_assert_str_eq(shown_by(carl), "ana: \"hola\" \\ ñ\nbob @team: plan\nbob: bye\n");
    ck_assert_ptr_null(strstr(child_output(ana), "offline"));
}

static void assert_once_in_order(const char *shown, const char *first, const char *second)
{
    ck_assert_msg(count_of(shown, first) == 1 && count_of(shown, second) == 1 &&
                      strstr(shown, first) < strstr(shown, second),
                  "shown:\n%s", shown);
}

TEST(a_late_joiner_gets_both_backlogs_and_nobody_else_does)
{
    open_chat(3);
    struct child *ana = start_client("ana", NULL);
    child_type(ana, "one\ntwo\n");
    await_queue(broker_of("message/all"), "message/all", "one two ");
    child_type(ana, "/to bob three\n/to bob four\n");
    child_await_output(ana, "* bob is offline; the message was queued\n");
    await_queue(broker_of("message/bob"), "message/bob", "three four ");

    struct child *bob = start_client("bob", NULL);
    await_shown(bob, "ana: two");
    await_shown(bob, "ana -> bob: four");
    /* Another subscriber makes the broker replay the queue to bob as well. */
    struct tap other = tap_open(broker_of("message/bob"), ARGS("message/bob"));
    publish("message/bob", message_of("zoe", "end", 0));
    publish("message/all", message_of("zoe", "end", 0));
    raw_close(other.socket);
    await_shown(bob, "zoe -> bob: end");
    await_shown(bob, "zoe: end");
    await_shown(ana, "zoe: end");

    assert_once_in_order(shown_by(bob), "ana: one\n", "ana: two\n");
    assert_once_in_order(shown_by(bob), "ana -> bob: three\n", "ana -> bob: four\n");
    ck_assert_uint_eq(count_of(shown_by(bob), "\n"), 6);
    ck_assert_str_eq(shown_by(ana),
                     "ana: one\nana: two\nana -> bob: three\nana -> bob: four\nzoe: end\n");
}

TEST(ana_never_sees_what_is_for_anabel)
{
    open_chat(1);
    struct child *ana = start_client("ana", NULL);
    command(ana, "/group te", "* joined group te\n");
    for (const char *const *topic = ARGS("message/anabel", "message/allan", "message/g_team");
         *topic; topic++)
        publish(*topic, message_of("bob", "not yours", 0));
    publish("heartbeats", heartbeat_of("ghost", 0));
    publish("message/ana", message_of("bob", "yours", 0));
    await_shown(ana, "bob -> ana: yours");
    ck_assert_str_eq(shown_by(ana), "bob -> ana: yours\n");
    await_users(ana, "ana");
}

TEST(repeats_are_dropped_but_saying_it_twice_is_not)
{
    open_chat(1);
    struct child *ana = launch_client("ana", NULL), *bob = start_client("bob", NULL);
    const char *body = message_of("zoe", "once", 0);
    publish("message/all", body);
    publish("message/all", body);
    publish("message/ana", json_of("{'topico':'message/all',%s", body + 1));
    publish("message/ana", message_of("zoe", "end", 0));
    await_shown(ana, "zoe -> ana: end");
    child_type(bob, "yes\nyes\nyes\nend\n");
    await_shown(ana, "bob: end");
    ck_assert_str_eq(shown_by(ana),
                     "zoe: once\nzoe -> ana: end\nbob: yes\nbob: yes\nbob: yes\nbob: end\n");
}

TEST(a_script_loses_nothing_at_its_start_or_its_end)
{
    open_chat(3);
    struct tap team = tap_open(broker_of("message/g_team"), ARGS("message/g_team"));
    struct child *ana = launch_client("ana", NULL);
    child_type(ana, "/group team\n/g team first\n/to bob lunch?\r\n\nlast, with no newline");
    ck_assert_int_eq(child_wait(ana), 0);
    tap_expect(&team, "message/g_team first\n");
    assert_json(team.last_body, "{'emisor':'ana','mensaje':'first','fecha':'*'}");
    await_queue(broker_of("message/bob"), "message/bob", "lunch? ");
    await_queue(broker_of("message/all"), "message/all", "last, with no newline ");
    ck_assert_uint_eq(count_of(shown_by(ana), "\n"), 3);
}

TEST(heartbeats_go_out_at_once_and_answer_a_newcomer)
{
    open_chat(1);
    struct tap beats = tap_open(broker_of("heartbeat"), ARGS("heartbeat"));
    launch_client("ana", ARGS("--heartbeat", "600000"));
    assert_json(tap_take(&beats), "{'emisor':'ana','mensaje':'','fecha':'*'}");
    await_users(start_client("bob", ARGS("--heartbeat", "600000")), "ana bob");

    /* An empty text is how one who has restarted, and so is known already, asks to be answered. */
    struct tap later = tap_open(chat.brokers, ARGS("heartbeat"));
    publish("heartbeat", message_of("bob", "", 0));
    AWAIT(strcmp(member_of(tap_take(&later), "emisor"), "ana") == 0, "ana does not answer");
    assert_json(later.last_body, "{'emisor':'ana','fecha':'*'}");
}

TEST(a_client_whose_every_heartbeat_has_a_text_is_answered_once)
{
    open_chat(1);
    struct child *ana = start_client("ana", ARGS("--heartbeat", "600000"));
    command(ana, "settled", "ana: settled\n");
    await_queue(chat.brokers, "message/all", "settled ");
    struct tap beats = tap_open(chat.brokers, ARGS("heartbeat"));
    publish("heartbeat", message_of("bob", "", 0));
    AWAIT(strcmp(member_of(tap_take(&beats), "emisor"), "ana") == 0, "ana does not answer");
    publish("heartbeat", message_of("bob", "", 0));
    ck_assert_str_eq(member_of(tap_take(&beats), "emisor"), "bob");
    ck_assert(!raw_has_input(beats.socket, 200));
}

TEST(a_user_is_online_until_the_heartbeats_stop)
{
    open_chat(1);
    struct child *ana = launch_client("ana", ARGS("--online-time", "400"));
    struct child *bob = start_client("bob", NULL);
    await_users(ana, "ana bob");
    publish("heartbeat", heartbeat_of("future", HOUR));
    child_type(bob, "/quit\nnever sent\n");
    ck_assert_int_eq(child_wait(bob), 0);
    await_users(ana, "ana");
    command(ana, "/to bob later", "* bob is offline; the message was queued\n");
    ck_assert_str_eq(queue_of(chat.brokers, "message/all"), "");
}

TEST(refused_commands_send_nothing_and_leave_the_status_alone)
{
    open_chat(1);
    struct child *ana = start_client("ana", NULL);
    struct tap tap = tap_open(chat.brokers, ARGS("message/"));
    const char *const *refused =
        ARGS("/g team not a member", "/leave team", "/to all x", "/to g_team x", "/to bob", "/all",
             "/group", "/dance", "not UTF-8: \xff", repeated("x", 10001),
             text_of("/to %s x", repeated("n", 201)));
    for (; *refused; refused++) {
        size_t before = strlen(child_errors(ana));
        child_type(ana, text_of("%s\n", *refused));
        AWAIT(strlen(child_errors(ana)) > before, "%.40s was not refused", *refused);
    }
    child_type(ana, text_of("%s\n", repeated("x", 10000)));
    tap_expect(&tap, text_of("message/all %s\n", repeated("x", 10000)));
    command(ana, "/help", "/quit");
    for (const char *const *name = ARGS("/all", "/to", "/group", "/g ", "/leave", "/users"); *name;
         name++)
        child_await_output(ana, *name);
}

TEST(reserved_and_malformed_names_are_wrong_usage)
{
    plan_cluster(1, "");
    for (const char *const *name = ARGS("all", "g_team", "", "two words", repeated("n", 201));
         *name; name++) {
        struct child *client = launch_client(*name, NULL);
        ck_assert_int_eq(child_wait(client), 2);
        ck_assert_str_ne(child_errors(client), "");
    }
}

TEST(a_topic_that_the_coordinator_refuses_fails_the_script)
{
    plan_cluster(1, "");
    start_cluster(ARGS("--max-topics", "3"), NULL);
    struct child *ana = start_client("ana", NULL);
    child_type(ana, "/to bob one too many\n");
    child_await_error(ana, "the coordinator refused message/bob");
    child_type(ana, "this one fits\n");
    ck_assert_int_eq(child_wait(ana), 1);
    await_queue(chat.brokers, "message/all", "this one fits ");
}
