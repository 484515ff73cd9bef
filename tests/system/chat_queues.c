/* Interface C at a broker: forwarding, queues, their limits and their replay. */
#include "tests/support/chat_cluster.h"

#define ALL "message/all"
#define ANA "message/ana"

static void say(const char *topic, const char *text, int64_t offset_ms)
{
    publish_at(chat.brokers, topic, message_of("bob", text, offset_ms));
}

TEST(forwards_and_replays_byte_for_byte)
{
    struct chat_broker *broker = lone_broker("", ARGS(ANA), NULL);
    struct tap live = tap_open(broker, ARGS(ANA));
    const char *body = json_of(" { 'fecha' : '%s',\n'x':[1.50,12345678901234567890],'emisor':7,"
                               "'mensaje':'\\u00f1 ñ \\/'}\n",
                               date_in(0));
    publish_at(broker, ANA, body);
    ck_assert_str_eq(tap_take(&live), body);
    struct tap late = tap_open(broker, ARGS(ANA));
    ck_assert_str_eq(tap_take(&late), body);
}

TEST(drops_topics_that_it_was_not_given)
{
    struct chat_broker *broker = lone_broker("", ARGS(ANA), NULL);
    struct tap tap = tap_open(broker, ARGS(""));
    say("message/an", "shorter", 0);
    say("message/anabel", "longer", 0);
    say(ANA, "given", 0);
    tap_expect(&tap, ANA " given\n");
    child_await_error(broker->child, "dropped a publication on message/an");
    control_results(broker->control_port, 3, "message/anabel");
    ck_assert_str_eq(queue_of(broker, "message/anabel"), "");
}

TEST(a_queue_is_in_order_of_date_and_loses_its_oldest)
{
    struct chat_broker *broker = lone_broker("'max_messages':3", ARGS(ANA), NULL);
    say(ANA, "d", -1 * MINUTE);
    say(ANA, "b", -3 * MINUTE);
    say(ANA, "c", -2 * MINUTE);
    await_queue(broker, ANA, "b c d ");
    say(ANA, "e", 0);
    await_queue(broker, ANA, "c d e ");
    struct tap tap = tap_open(broker, ARGS(ANA));
    tap_expect(&tap, ANA " c\n" ANA " d\n" ANA " e\n");
    say(ANA, "a", -4 * MINUTE);
    tap_expect(&tap, ANA " a\n");
    ck_assert_str_eq(queue_of(broker, ANA), "c d e ");
}

TEST(equal_dates_keep_their_order_of_arrival)
{
    struct chat_broker *broker = lone_broker("", ARGS(ANA), NULL);
    const char *date = date_in(0);
    for (const char *text = "cab"; *text; text++)
        publish_at(broker, ANA, json_of("{'emisor':'b','mensaje':'%c','fecha':'%s'}", *text, date));
    await_queue(broker, ANA, "c a b ");
}

TEST(messages_expire_by_their_date)
{
    struct chat_broker *broker = lone_broker("'max_age_seconds':60", ARGS(ANA), NULL);
    struct tap live = tap_open(broker, ARGS(ANA));
    say(ANA, "stale", -2 * MINUTE);
    say(ANA, "far", 25 * HOUR);
    say(ANA, "ahead", 23 * HOUR);
    say(ANA, "fading", -MINUTE + 200);
    tap_expect(&live, ANA " stale\n" ANA " far\n" ANA " ahead\n" ANA " fading\n");
    child_await_error(broker->child, "not queued on " ANA);
    await_queue(broker, ANA, "ahead ");
    struct tap late = tap_open(broker, ARGS(ANA));
    tap_expect(&late, ANA " ahead\n");
}

TEST(only_a_users_exact_topic_is_replayed)
{
    const char *const *topics =
        ARGS(ALL, ANA, "message/anabel", "message/g_x", "heartbeat", "news");
    struct chat_broker *broker = lone_broker("", topics, NULL);
    for (const char *const *topic = topics; *topic; topic++)
        say(*topic, "x", -2 * MINUTE);
    await_queue(broker, "news", "x ");
    ck_assert_str_eq(queue_of(broker, ALL), "x ");
    ck_assert_str_eq(queue_of(broker, "message/g_x"), "");
    ck_assert_str_eq(queue_of(broker, "heartbeat"), "");

    struct tap others = tap_open(broker, ARGS(ALL, "message/g_x", "heartbeat", "news", "message/"));
    tap_expect(&others, "");
    for (int i = 0; i < 2; i++) {
        struct tap ana = tap_open(broker, ARGS(ANA));
        tap_expect(&ana, ANA " x\n");
    }
    ck_assert_str_eq(queue_of(broker, ANA), "x ");
}

TEST(a_length_of_zero_queues_nothing)
{
    struct chat_broker *broker = lone_broker("'max_messages':0", ARGS(ANA), NULL);
    struct tap tap = tap_open(broker, ARGS(ANA));
    say(ANA, "x", 0);
    tap_expect(&tap, ANA " x\n");
    ck_assert_str_eq(queue_of(broker, ANA), "");
}

TEST(past_the_byte_limit_the_first_to_arrive_goes)
{
    enum { OVERHEAD = 64 };
    const char *padding = repeated(".", 2000);
    size_t cost = strlen(message_of(padding, "1", 0)) + OVERHEAD;
    struct chat_broker *broker =
        lone_broker("", ARGS("a", "b"), ARGS("--max-queued", text_of("%zu", 3 * cost)));
    publish_at(broker, "a", message_of(padding, "1", 0));
    publish_at(broker, "b", message_of(padding, "2", -MINUTE));
    publish_at(broker, "a", message_of(padding, "3", 0));
    await_queue(broker, "a", "1 3 ");
    publish_at(broker, "b", message_of(padding, "4", 0));
    await_queue(broker, "b", "2 4 ");
    ck_assert_str_eq(queue_of(broker, "a"), "3 ");
    child_await_error(broker->child, "the queues are at --max-queued");

    control_results(broker->control_port, 6, "b");
    publish_at(broker, "a", message_of(padding, "5", 0));
    publish_at(broker, "a", message_of(padding, "6", 0));
    await_queue(broker, "a", "3 5 6 ");
}

TEST(a_replay_is_whole_however_low_the_pending_limit)
{
    enum { LENGTH = 1500 };
    struct chat_broker *broker = lone_broker(text_of("'max_messages':%d", LENGTH), ARGS(ANA, "end"),
                                             ARGS("--max-pending", "10", "--quiet"));
    for (int i = 0; i < LENGTH; i++)
        say(ANA, "x", 0);
    say("end", "x", 0);
    await_queue(broker, "end", "x ");
    void *subscriber = raw_connect(ZMQ_SUB, broker->subscribe_port);
    zmq_setsockopt(subscriber, ZMQ_SUBSCRIBE, ANA, strlen(ANA));
    for (int i = 0; i < LENGTH; i++) {
        REQUIRE(strcmp(raw_take_frame(subscriber), ANA) == 0, "another topic came");
        raw_take_frame(subscriber);
    }
}

#define FLOODED "message/g_flood"

static void say_until_there_is_input(void *subscriber, const char *text)
{
    AWAIT((say(FLOODED, text, 0), raw_has_input(subscriber, 5)), "nothing comes");
}

TEST(a_subscriber_that_stops_reading_misses_messages_and_holds_up_nothing)
{
    enum { FLOOD = 1000 };
    struct chat_broker *broker = lone_broker("'max_messages':1", ARGS(FLOODED, "end"),
                                             ARGS("--max-pending", "10", "--quiet"));
    void *stalled = raw_connect(ZMQ_SUB, broker->subscribe_port);
    zmq_setsockopt(stalled, ZMQ_RCVHWM, &(int){ 1 }, sizeof(int));
    zmq_setsockopt(stalled, ZMQ_SUBSCRIBE, FLOODED, strlen(FLOODED));
    say_until_there_is_input(stalled, "first");
    const char *body = message_of(repeated("x", 60000), "", 0);
    for (int i = 0; i < FLOOD; i++)
        publish_at(broker, FLOODED, body);
    say("end", "x", 0);
    await_queue(broker, "end", "x ");

    int received = 0;
    for (bool has_caught_up = false; !has_caught_up; received++) {
        say_until_there_is_input(stalled, "last");
        raw_take_frame(stalled);
        has_caught_up = strstr(raw_take_frame(stalled), "last");
    }
    ck_assert_int_lt(received, FLOOD);
}

/* With one broker the three topics are together, and with three each is on its own. */
static const size_t broker_counts[] = { 1, 3 };

TEST_EACH(coming_online_brings_the_queue_of_all, ARRAY_LEN(broker_counts))
{
    static const char backlog[] = ANA " one (" ALL ")\n" ANA " two (" ALL ")\n";
    plan_cluster(broker_counts[_i], "");
    start_cluster(NULL, ARGS("--online-time", "120000"));
    control_results(chat.coordinator_port, 2, ANA);
    struct chat_broker *all = broker_of(ALL), *home = broker_of(ANA);
    ck_assert((all == home) == (chat.broker_count == 1));
    child_await_error(all->child, "following the heartbeats");
    const char *second = message_of("bob", "two", 0);
    publish(ALL, message_of("bob", "one", -MINUTE));
    publish(ALL, second);
    await_queue(all, ALL, "one two ");
    struct tap everyone = tap_open(all, ARGS(ALL)), ana = tap_open(home, ARGS(ANA));

    publish("heartbeat", heartbeat_of("ana", -MINUTE));
    tap_expect(&ana, backlog);
    assert_json(ana.last_body, "{'topico':'" ALL "',%s", second + 1);
    ck_assert_str_eq(queue_of(home, ANA), "");

    /* Heartbeats are taken in order, so zoe's backlog shows that ana's later ones were seen. */
    struct tap zoe = tap_open(broker_of("message/zoe"), ARGS("message/zoe"));
    publish("heartbeat", heartbeat_of("ana", 0));
    publish("heartbeat", message_of("ana", "", 0)); /* as some programs write every one */
    publish("heartbeat", message_of("zoe", "", 0));
    tap_expect(&zoe, "message/zoe one (" ALL ")\nmessage/zoe two (" ALL ")\n");
    tap_expect(&ana, "");
    tap_expect(&everyone, "");
}

TEST(coming_back_brings_it_again_even_after_a_date_in_the_future)
{
    plan_cluster(1, "");
    start_cluster(NULL, ARGS("--online-time", "100"));
    control_results(chat.coordinator_port, 2, ANA);
    child_await_error(chat.brokers->child, "following the heartbeats");
    say(ALL, "one", 0);
    struct tap ana = tap_open(chat.brokers, ARGS(ANA));
    for (int visit = 0; visit < 2; visit++) {
        publish("heartbeat", heartbeat_of("ana", HOUR));
        tap_expect(&ana, ANA " one (" ALL ")\n");
        io_pause(150, NO_CANCEL); /* the absence itself */
    }
}
