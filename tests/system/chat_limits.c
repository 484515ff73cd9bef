/* The chat daemons' limits, at the sizes that their pages give. */
#include "tests/support/chat_cluster.h"

#define GET "GET /broker?ask=no HTTP/1.1\r\nHost: localhost\r\n"

/* Each of these says whether something of size n is taken. */

static bool is_served(const char *request, int refusal)
{
    int status = web_status(request);
    ck_assert_msg(status == 200 || status == refusal, "status %d", status);
    return status == 200;
}

static bool admin_head(size_t n)
{
    return is_served(text_of(GET "X: %s\r\n\r\n", repeated("x", n - strlen(GET "X: \r\n\r\n"))),
                     431);
}

static bool admin_headers(size_t n)
{
    return is_served(text_of(GET "%s\r\n", repeated("X: y\r\n", n - 1)), 431);
}

static bool admin_body(size_t n)
{
    return is_served(text_of(GET "Content-Length: %zu\r\n\r\n%s", n, repeated("x", n)), 400);
}

static bool clock_request(size_t n)
{
    char byte;
    int fd = peer_connect(chat.clock_port);
    peer_send(fd, span_of(text_of("%-*s}", (int)n - 1, "{\"t1\":1")));
    return net_receive(fd, &byte, 1, clock_after(PATIENCE_MS), NO_CANCEL) == 1;
}

static bool publication(size_t n)
{
    const char *text = text_of("%zu", n);
    publish_at(chat.brokers, "t", text_of("%-*s", (int)n, message_of("ana", text, 0)));
    publish_at(chat.brokers, "t", message_of("ana", text_of("after%s", text), SECOND));
    AWAIT(strstr(queue_of(chat.brokers, "t"), text_of("after%s", text)), "nothing was queued");
    return count_of(queue_of(chat.brokers, "t"), text) == 2;
}

static void start_admin(void)
{
    plan_cluster(1, "");
    web_turn_to(announced_port(child_start((struct child_setup){
                                   "zmq_admin", .arguments = ARGS("--config", CLUSTER_FILE) }),
                               "HTTP"));
}

static void start_lone_clock(void)
{
    plan_cluster(1, "");
    start_clock(NULL);
}

static void start_lone_broker(void)
{
    lone_broker("", ARGS("t"), NULL);
}

static const struct {
    void (*start)(void);
    bool (*takes)(size_t n);
    size_t limit;
} limits[] = {
    { start_admin, admin_head, 65536 },        { start_admin, admin_headers, 100 },
    { start_admin, admin_body, 4096 },         { start_lone_clock, clock_request, 1024 },
    { start_lone_broker, publication, 65536 },
};

TEST_EACH(takes_what_is_at_a_limit_and_no_more, ARRAY_LEN(limits))
{
    limits[_i].start();
    ck_assert(!limits[_i].takes(limits[_i].limit + 1));
    ck_assert(limits[_i].takes(limits[_i].limit));
}

TEST(the_clock_turns_away_a_caller_too_many)
{
    plan_cluster(1, "");
    start_clock(ARGS("--max-connections", "1"));
    ck_assert(clock_request(100));
    peer_await_end(peer_connect(chat.clock_port));
    child_await_error(chat.clock, "--max-connections");
}
