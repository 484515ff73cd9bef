/* The chat cluster's programs start in any order, die, freeze and come back. */
#include <signal.h>
#include <sys/wait.h>

#include "tests/support/chat_cluster.h"

static void freeze(const struct child *child)
{
    kill(child->pid, SIGSTOP);
    ck_assert_int_eq(waitpid(child->pid, NULL, WUNTRACED), child->pid);
}

/* What is sent as a broker goes away may be lost, so this says it until it is heard. */
static void say_until_heard(struct child *from, const char *opening, struct child *to)
{
    static unsigned round;
    const char *text = text_of("round %u", ++round);
    for (int64_t deadline = clock_after(PATIENCE_MS); !strstr(child_output(to), text);) {
        REQUIRE(clock_ms() < deadline, "%s %s was not heard:\n%s%s%s", opening, text,
                child_errors(from), child_errors(to), child_errors(chat.coordinator));
        child_type(from, text_of("%s %s\n", opening, text));
        io_pause(25, NO_CANCEL);
    }
}

struct pair {
    struct child *ana, *bob;
};

static void assert_chatting(struct pair pair)
{
    say_until_heard(pair.ana, "/all", pair.bob);
    say_until_heard(pair.ana, "/to bob", pair.bob);
    say_until_heard(pair.bob, "/to ana", pair.ana);
    say_until_heard(pair.bob, "/g team", pair.ana);
}

static struct pair start_pair(void)
{
    struct pair pair = { .ana = launch_client("ana", NULL) };
    pair.bob = start_client("bob", NULL);
    command(pair.ana, "/group team", "* joined group team\n");
    command(pair.bob, "/group team", "* joined group team\n");
    assert_chatting(pair);
    return pair;
}

TEST(the_client_may_start_first_and_the_broker_last)
{
    plan_cluster(1, "");
    struct child *ana = launch_client("ana", NULL);
    child_type(ana, "early\n");
    child_await_error(ana, "waiting for the cluster");
    start_coordinator(NULL);
    start_broker(chat.brokers, NULL);
    child_await_output(ana, "ana: early\n");
    await_queue(chat.brokers, "message/all", "early ");
}

TEST(a_script_with_no_cluster_gives_up)
{
    plan_cluster(1, "");
    struct child *ana = launch_client("ana", ARGS("--timeout", "100"));
    child_type(ana, repeated("anyone?\n", 1001));
    ck_assert_int_eq(child_wait(ana), 1);
    ck_assert_uint_eq(count_of(child_errors(ana), "1000 messages are already waiting"), 1);
    child_await_error(ana, "1001 messages were not sent");
    ck_assert_str_eq(shown_by(ana), "");
}

TEST(a_long_script_waits_for_the_cluster_and_loses_nothing)
{
    plan_cluster(1, "");
    struct child *ana = launch_client("ana", NULL);
    child_type(ana, text_of("%slast\n", repeated("line\n", 1500)));
    child_await_error(ana, "waiting for the cluster");
    start_cluster(NULL, NULL);
    ck_assert_int_eq(child_wait(ana), 0);
    ck_assert_uint_eq(count_of(child_output(ana), "ana: line\n"), 1500);
    child_await_output(ana, "ana: last\n");
}

TEST(chat_outlives_a_restart_of_each_program)
{
    plan_cluster(3, "");
    start_clock(NULL);
    start_cluster(NULL, NULL);
    struct pair pair = start_pair();

    child_kill(chat.coordinator);
    assert_chatting(pair);
    child_type(pair.ana, "/to carl held\n");
    child_await_error(pair.ana, "waiting for the cluster");
    start_coordinator(NULL);
    child_await_error(pair.ana, "the cluster is back");
    await_queue(broker_of("message/carl"), "message/carl", "held ");

    struct chat_broker *broker = broker_of("message/all");
    child_kill(broker->child);
    start_broker(broker, NULL);
    assert_chatting(pair);

    child_kill(chat.clock);
    assert_chatting(pair);
    start_clock(NULL);
    assert_chatting(pair);
    await_users(pair.ana, "ana bob");
}

TEST(a_restarted_coordinator_learns_where_topics_are)
{
    static const char *const topics[] = { "a", "b", "c", "d", "e" };
    plan_cluster(3, "");
    start_cluster(NULL, NULL);
    struct chat_broker *homes[ARRAY_LEN(topics)];
    for (size_t i = 0; i < ARRAY_LEN(topics); i++)
        homes[i] = broker_of(topics[i]);
    child_kill(chat.coordinator);
    start_coordinator(NULL);
    for (size_t i = ARRAY_LEN(topics); i-- > 0;)
        ck_assert_ptr_eq(broker_of(topics[i]), homes[i]);
    ck_assert_ptr_eq(broker_of("to the one with fewest"), homes[2]);
}

TEST(a_restarted_broker_gets_its_topics_but_not_its_queues)
{
    plan_cluster(2, "");
    start_cluster(ARGS("--broker-timeout", "15000"), NULL);
    struct chat_broker *broker = broker_of("message/ana");
    publish("message/ana", message_of("bob", "lost", 0));
    await_queue(broker, "message/ana", "lost ");
    child_kill(broker->child);
    child_await_error(chat.coordinator, text_of("broker %s is in doubt", broker->id));
    start_broker(broker, NULL);
    AWAIT(has_topic(broker, "message/ana"), "it was not given its topic again");
    ck_assert_ptr_eq(broker_of("message/ana"), broker);
    ck_assert_str_eq(queue_of(broker, "message/ana"), "");
}

static const int deaths[] = { SIGKILL, SIGSTOP };

TEST_EACH(a_dead_brokers_topics_move_and_clients_follow, ARRAY_LEN(deaths))
{
    plan_cluster(3, "");
    start_cluster(ARGS("--broker-timeout", "700"), NULL);
    struct pair pair = start_pair();
    struct chat_broker *dead = broker_of("message/all");
    kill(dead->child->pid, deaths[_i]);
    child_await_error(chat.coordinator, text_of("broker %s is down", dead->id));
    assert_chatting(pair);
    struct chat_broker *heir = broker_of("message/all");
    ck_assert_ptr_ne(heir, dead);

    command(pair.ana, "after the move", "ana: after the move\n");
    child_await_output(pair.bob, "ana: after the move\n");
    child_await_output(start_client("carl", NULL), "ana: after the move\n");

    const char *up = text_of("broker %s is up", dead->id);
    size_t ups = count_of(child_errors(chat.coordinator), up);
    if (deaths[_i] == SIGSTOP) {
        kill(dead->child->pid, SIGCONT);
    } else {
        child_kill(dead->child);
        start_broker(dead, NULL);
    }
    AWAIT(count_of(child_errors(chat.coordinator), up) > ups, "its return was not noticed");
    ck_assert_ptr_eq(broker_of("message/all"), heir);
    AWAIT(!has_topic(dead, "message/all"), "the topic is on two brokers");
    assert_chatting(pair);
}

TEST(a_topic_that_moves_away_and_back_has_no_stale_queue)
{
    plan_cluster(2, "");
    start_cluster(ARGS("--broker-timeout", "500"), NULL);
    for (int move = 0; move < 3; move++) {
        struct chat_broker *home = broker_of("message/all");
        publish("message/all", message_of("bob", text_of("%d", move), 0));
        await_queue(home, "message/all", text_of("%d ", move));
        freeze(home->child);
        AWAIT(has_topic(&chat.brokers[home == chat.brokers], "message/all"), "it did not move");
        kill(home->child->pid, SIGCONT);
        AWAIT(!has_topic(home, "message/all"), "the topic is on two brokers");
    }
}

TEST(a_broker_stops_cleanly_just_as_its_peers_close)
{
    plan_cluster(1, "");
    for (int round = 0; round < 20; round++) {
        start_broker(chat.brokers, ARGS("--quiet"));
        void *peers[8];
        for (size_t i = 0; i < ARRAY_LEN(peers); i++) {
            peers[i] = raw_connect(ZMQ_XPUB, chat.brokers->publish_port);
            ck_assert_str_eq(raw_take_frame(peers[i]), "\1");
        }
        for (size_t i = 0; i < ARRAY_LEN(peers); i++)
            raw_close(peers[i]);
        child_stop(chat.brokers->child);
    }
}

TEST(what_is_typed_while_the_broker_is_away_is_sent_later)
{
    plan_cluster(1, "");
    start_cluster(NULL, NULL);
    struct child *ana = start_client("ana", NULL);
    child_kill(chat.brokers->child);
    child_await_error(ana, "waiting for the cluster");
    child_type(ana, "one\ntwo\n");
    start_broker(chat.brokers, NULL);
    child_await_output(ana, "ana: two\n");
    await_queue(chat.brokers, "message/all", "one two ");
    ck_assert_str_eq(shown_by(ana), "ana: one\nana: two\n");
}

TEST(a_frozen_broker_holds_up_only_its_own_topics)
{
    plan_cluster(2, "");
    start_cluster(ARGS("--broker-timeout", "600000"), NULL);
    struct chat_broker *healthy = broker_of("old");
    struct chat_broker *frozen = &chat.brokers[healthy == chat.brokers];
    freeze(frozen->child);

    /* One connection keeps the two requests in order. */
    void *asker = raw_connect(ZMQ_DEALER, chat.coordinator_port);
    raw_send(asker, ARGS("", json_of("{'accion':1,'topico':'new'}")));
    raw_send(asker, ARGS("", json_of("{'accion':1,'topico':'old'}")));
    ck_assert_str_eq(raw_take_frame(asker), "");
    ck_assert_uint_eq(port_in(member_of(raw_take_frame(asker), "resultados"), "old"),
                      healthy->publish_port);
    ck_assert_ptr_eq(broker_of("old"), healthy);
    ck_assert(!raw_has_input(asker, 0));

    kill(frozen->child->pid, SIGCONT);
    ck_assert_str_eq(raw_take_frame(asker), "");
    ck_assert_uint_eq(port_in(member_of(raw_take_frame(asker), "resultados"), "new"),
                      frozen->publish_port);
}

TEST(only_so_many_requests_wait_for_a_frozen_broker)
{
    enum { MAX_WAITING = 4096 };
    plan_cluster(1, "");
    start_cluster(ARGS("--broker-timeout", "600000", "--quiet"), NULL);
    freeze(chat.brokers->child);
    void *asker = raw_connect(ZMQ_DEALER, chat.coordinator_port);
    for (int id = 0; id <= MAX_WAITING; id++)
        raw_send(asker, ARGS("", json_of("{'idPeticion':%d,'accion':1,'topico':'t'}", id)));
    ck_assert_str_eq(raw_take_frame(asker), "");
    const char *answer = raw_take_frame(asker);
    ck_assert_int_eq(failure_code(answer), 4);
    ck_assert_str_eq(member_of(answer, "idPeticion"), text_of("%d", MAX_WAITING));
    kill(chat.brokers->child->pid, SIGCONT);
    ck_assert_str_eq(raw_take_frame(asker), "");
    ck_assert_uint_eq(port_in(member_of(raw_take_frame(asker), "resultados"), "t"),
                      chat.brokers->publish_port);
}

static int64_t time_to_place(void *const *askers, size_t asker_count, size_t rounds, size_t each)
{
    static unsigned topics;
    int64_t began = clock_ms();
    for (size_t round = 0; round < rounds; round++) {
        for (size_t i = 0; i < asker_count * each; i++)
            raw_send(askers[i % asker_count],
                     ARGS(json_of("{'accion':2,'topico':'t%u'}", topics++)));
        for (size_t i = 0; i < asker_count * each; i++)
            ck_assert_ptr_nonnull(strstr(raw_take_frame(askers[i % asker_count]), "datosBroker"));
    }
    return clock_ms() - began;
}

TEST(a_crowd_of_new_topics_takes_no_longer_than_a_trickle)
{
    plan_cluster(1, "");
    start_cluster(ARGS("--broker-timeout", "600000", "--quiet"), ARGS("--quiet"));
    void *askers[8];
    for (size_t i = 0; i < ARRAY_LEN(askers); i++)
        askers[i] = raw_connect(ZMQ_DEALER, chat.coordinator_port);
    int64_t trickle_ms = time_to_place(askers, ARRAY_LEN(askers), 500, 1);
    ck_assert_int_lt(time_to_place(askers, ARRAY_LEN(askers), 1, 500), 2 * trickle_ms + 200);
}
