/* Interface A: the clock server, and brokers and clients that follow a clock that is off. */
#include <stdlib.h>

#include "tests/support/chat_cluster.h"

#define T1 "2011-10-05T14:48:00.000Z"
#define REQUEST "{\"t1\":\"" T1 "\"}"

static const char *take_object(int fd)
{
    char text[256] = "";
    for (size_t len = 0; len == 0 || text[len - 1] != '}'; len++) {
        REQUIRE(len + 1 < sizeof text, "no end to %s", text);
        text[len] = peer_take(fd, 1).data[0];
    }
    REQUIRE(text[0] == '{', "something comes before the object: %s", text);
    return text_of("%s", text);
}

static void expect_time(int fd, const char *t1, int64_t offset_ms)
{
    const char *answer = take_object(fd), *t2 = member_of(answer, "t2");
    assert_json(answer, "{'t1':%s,'t2':'*','t3':'*'}", t1);
    assert_about(offset_of(t2), offset_ms);
    assert_about(offset_of(member_of(answer, "t3")), offset_ms);
    ck_assert_str_le(t2, member_of(answer, "t3"));
}

static int call_clock(int row)
{
    plan_cluster(1, "");
    start_clock(ARGS("--poller", poller_name(row)));
    return peer_connect(chat.clock_port);
}

TEST_POLLERS(answers_a_request_cut_at_any_byte)
{
    int fd = call_clock(_i);
    struct span request = span_of(json_of("{'x':{'y':'}\\'{\\\\'},'t1':'" T1 "'}"));
    for (size_t cut = 1; cut < request.len; cut++) {
        struct span rest = request;
        peer_send_and_settle(fd, span_take(&rest, cut));
        peer_send(fd, rest);
        expect_time(fd, "'" T1 "'", 0);
    }
}

TEST(answers_pipelined_requests_and_echoes_t1_as_it_came)
{
    static const char *const stamps[] = { "'2011-10-05T16:48:00+02:00'", "1317826080000", "'x'" };
    static const char *const gaps[] = { "", "\n", " \r\n\t" };
    int fd = call_clock(1);
    const char *requests = "";
    for (size_t i = 0; i < 9; i++)
        requests = json_of("%s{'t1':%s}%s", requests, stamps[i % 3], gaps[i / 3]);
    peer_send(fd, span_of(requests));
    for (size_t i = 0; i < 9; i++)
        expect_time(fd, stamps[i % 3], 0);
}

TEST(closes_on_a_bad_request_and_serves_the_others)
{
    int good = call_clock(1);
    peer_send(good, SPAN("{\"t1\":"));
    const char *endless = json_of("{'t1':'%s", repeated("x", 1024));
    for (const char *const *bad = ARGS("hello\n", "[1]", "{}", "{\"t1\":}", endless); *bad; bad++) {
        int fd = peer_connect(chat.clock_port);
        peer_send(fd, span_of(*bad));
        peer_await_end(fd);
    }
    child_await_error(chat.clock, "closed 127.0.0.1");
    peer_send(good, SPAN("\"" T1 "\"}"));
    expect_time(good, "'" T1 "'", 0);
}

static int64_t offset_logged_by(struct child *child)
{
    AWAIT(strstr(child_errors(child), " ms ahead") || strstr(child_errors(child), " ms behind"),
          "it did not synchronise:\n%s", child_errors(child));
    const char *log = child_errors(child), *ahead = strstr(log, " ms ahead");
    const char *number = ahead ? ahead : strstr(log, " ms behind");
    while (number[-1] != ' ')
        number--;
    return (ahead ? 1 : -1) * strtoll(number, NULL, 10);
}

TEST(each_round_goes_by_the_sample_with_the_shortest_round_trip)
{
    enum { SAMPLES = 8 };
    plan_cluster(1, "");
    ck_assert_int_eq(listen(chat.clock_socket, 1), 0);
    launch_broker(chat.brokers, ARGS("--sync-interval", "50"));
    int fd = peer_accept(chat.clock_socket);
    for (int i = 0; i < SAMPLES; i++) {
        const char *t1 = member_of(take_object(fd), "t1");
        assert_about(offset_of(t1), 0);
        bool is_slow = i == 0 || i == SAMPLES - 1;
        if (is_slow)
            io_pause(150, NO_CANCEL);
        const char *now = date_in(is_slow ? HOUR : 10 * MINUTE);
        peer_send(fd, span_of(json_of("{'t1':'%s','t2':'%s','t3':'%s'}\n", t1, now, now)));
    }
    assert_about(offset_logged_by(chat.brokers->child), 10 * MINUTE);
    assert_json(take_object(fd), "{'t1':'*'}");
}

TEST(a_newline_that_comes_late_keeps_the_connection)
{
    enum { SAMPLES = 8 };
    plan_cluster(1, "");
    ck_assert_int_eq(listen(chat.clock_socket, 1), 0);
    launch_broker(chat.brokers, ARGS("--sync-interval", "500"));
    int fd = peer_accept(chat.clock_socket);
    for (int i = 0; i < SAMPLES; i++) {
        take_object(fd);
        peer_send(fd, span_of(json_of("{'t2':'%s','t3':'%s'}", date_in(0), date_in(0))));
    }
    assert_about(offset_logged_by(chat.brokers->child), 0);
    peer_send(fd, SPAN("\n"));
    assert_json(take_object(fd), "{'t1':'*'}");
}

static const struct {
    const char *option;
    int64_t ms;
} skews[] = { { "--ahead", 10 * MINUTE }, { "--behind", -10 * MINUTE } };

TEST_EACH(dates_expiry_and_presence_follow_a_clock_that_is_off, ARRAY_LEN(skews))
{
    int64_t now = skews[_i].ms;
    plan_cluster(1, "'max_age_seconds':300");
    start_clock(ARGS(skews[_i].option, "600000"));
    int fd = peer_connect(chat.clock_port);
    peer_send(fd, SPAN(REQUEST));
    expect_time(fd, "'" T1 "'", now);
    start_cluster(NULL, NULL);
    struct chat_broker *broker = chat.brokers;
    assert_about(offset_logged_by(broker->child), now);

    struct tap all = tap_open(broker_of("message/all"), ARGS("message/all"));
    struct child *ana = launch_client("ana", NULL);
    child_type(ana, "first\n");
    const char *date = member_of(tap_take(&all), "fecha");
    assert_about(offset_of(date), now);
    child_await_output(ana, text_of("[%.8s] ana: first\n", strchr(date, 'T') + 1));

    publish("message/all", message_of("bob", "expired", now - 6 * MINUTE));
    publish("message/all", message_of("bob", "kept", now - 4 * MINUTE));
    await_queue(broker, "message/all", "kept first ");

    child_await_error(broker->child, "following the heartbeats");
    broker_of("message/gone");
    struct tap users = tap_open(broker_of("message/here"), ARGS("message/gone", "message/here"));
    publish("heartbeat", heartbeat_of("gone", now - MINUTE));
    publish("heartbeat", heartbeat_of("here", now));
    await_users(ana, "ana here");
    tap_expect(&users, "message/here kept (message/all)\nmessage/here first (message/all)\n");
}

static void await_heartbeat_near(struct tap *tap, int64_t offset_ms)
{
    AWAIT(llabs(offset_of(member_of(tap_take(tap), "fecha")) - offset_ms) < MINUTE,
          "heartbeats are still like %s", tap->last_body);
}

TEST(local_time_serves_at_first_and_the_last_offset_later)
{
    plan_cluster(1, "");
    start_cluster(NULL, ARGS("--sync-interval", "100"));
    struct child *ana = start_client("ana", ARGS("--sync-interval", "100"));
    child_await_error(ana, "the clock is away");
    child_await_error(chat.brokers->child, "the clock is away");
    struct tap beats = tap_open(chat.brokers, ARGS("heartbeat"));
    assert_about(offset_of(member_of(tap_take(&beats), "fecha")), 0);

    start_clock(ARGS("--ahead", "600000"));
    await_heartbeat_near(&beats, 10 * MINUTE);
    assert_about(offset_logged_by(chat.brokers->child), 10 * MINUTE);

    size_t absences = count_of(child_errors(ana), "the clock is away");
    child_kill(chat.clock);
    AWAIT(count_of(child_errors(ana), "the clock is away") > absences, "the clock is not missed");
    struct tap all = tap_open(chat.brokers, ARGS("message/all"));
    child_type(ana, "still here\n");
    assert_about(offset_of(member_of(tap_take(&all), "fecha")), 10 * MINUTE);
}
