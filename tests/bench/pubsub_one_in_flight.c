/*
 * Each topic has its own publisher, which sends a message only when all of the topic's subscribers
 * have the one before. A server therefore cannot put several messages into one write.
 */
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "tests/bench/script.h"

enum { MAX_TOPICS = 500, MAX_SUBSCRIBERS = 1000, SCRIPT_MESSAGES = 16 };
enum { LINES, YAMQTT, WEBPUBSUB, NATS, REDIS, MOSQUITTO, CONTENDERS };

static struct contender *const contenders[CONTENDERS] = { &line_broker, &yamqtt, &webpubsub,
                                                          &nats,        &redis,  &mosquitto };

static const struct shape {
    unsigned topics, subscribers_each;
} shapes[] = { { 500, 1 }, { 50, 20 }, { 1, 1000 } };

static struct topic {
    struct script script;
    int publisher;
    uint64_t sent;
    unsigned waiting; /* This many subscribers do not have the last message yet. */
} topics[MAX_TOPICS];

/* The subscribers of one topic are neighbours here, in the order of the topics. */
static struct receiver receivers[MAX_SUBSCRIBERS];

/* An event's tag is a subscriber's index, or MAX_SUBSCRIBERS plus the index of a topic. */
static void watch(int poller, int fd, uint32_t tag)
{
    epoll_ctl(poller, EPOLL_CTL_ADD, fd, &(struct epoll_event){ EPOLLIN, { .u32 = tag } });
}

static void open_topics(const struct contender *contender, struct shape shape, int poller)
{
    for (unsigned i = 0; i < shape.topics; i++) {
        topics[i] = (struct topic){ write_script(contender, 1 + i, 1, SCRIPT_MESSAGES),
                                    .publisher = contender->publisher(contender->port) };
        watch(poller, topics[i].publisher, MAX_SUBSCRIBERS + i);
    }
    for (unsigned i = 0; i < shape.topics * shape.subscribers_each; i++) {
        unsigned topic = 1 + i / shape.subscribers_each;
        receivers[i] = (struct receiver){ .fd = contender->subscriber(contender->port, topic) };
        watch(poller, receivers[i].fd, i);
    }
}

static void close_topics(struct shape shape)
{
    for (unsigned i = 0; i < shape.topics * shape.subscribers_each; i++)
        wire_abort(receivers[i].fd);
    for (unsigned i = 0; i < shape.topics; i++) {
        wire_abort(topics[i].publisher);
        free_script(&topics[i].script);
    }
}

static void publish_next(struct topic *topic, struct shape shape)
{
    size_t size = topic->script.published_size, at = topic->sent++ % SCRIPT_MESSAGES * size;
    topic->waiting = shape.subscribers_each;
    wire_send_all(topic->publisher,
                  (struct span){ buffer_span(&topic->script.published).data + at, size });
}

/* Returns whether this read completed the message that the subscriber was waiting for. */
static bool receive_next(const struct contender *contender, const struct topic *topic,
                         struct receiver *receiver)
{
    uint64_t before = receiver->bytes, whole = topic->sent * topic->script.delivery_ends[0];
    receive_deliveries(contender, &topic->script, receiver);
    REQUIRE(receiver->bytes <= whole, "%s delivered more than was published", contender->name);
    return before < whole && receiver->bytes == whole;
}

/* Returns deliveries a second. */
static double measure(const struct contender *contender, struct shape shape, uint64_t round_ms)
{
    int poller = epoll_create1(0);
    open_topics(contender, shape, poller);
    uint64_t delivered = 0;
    int64_t began = clock_ns(), deadline = clock_after(round_ms);
    for (unsigned i = 0; i < shape.topics; i++)
        publish_next(&topics[i], shape);
    for (unsigned active = shape.topics; active > 0;) {
        struct epoll_event events[MAX_SUBSCRIBERS + MAX_TOPICS];
        int count = epoll_wait(poller, events, ARRAY_LEN(events), PATIENCE_MS);
        REQUIRE(count > 0, "%s stopped delivering", contender->name);
        bool more = clock_ms() < deadline;
        for (int i = 0; i < count; i++) {
            uint32_t tag = events[i].data.u32;
            if (tag >= MAX_SUBSCRIBERS) {
                discard_replies(contender, topics[tag - MAX_SUBSCRIBERS].publisher);
                continue;
            }
            struct topic *topic = &topics[tag / shape.subscribers_each];
            if (!receive_next(contender, topic, &receivers[tag]))
                continue;
            delivered++;
            if (--topic->waiting > 0)
                continue;
            if (more)
                publish_next(topic, shape);
            else
                active--;
        }
    }
    double rate = (double)delivered * 1e9 / (double)(clock_ns() - began);
    close_topics(shape);
    close(poller);
    return rate;
}

static const char *label(struct shape shape, const char *name)
{
    return text_of("%u topic%s with %u: %s", shape.topics, shape.topics == 1 ? "" : "s",
                   shape.subscribers_each, name);
}

void bench_pubsub_one_in_flight(void)
{
    for (size_t i = 0; i < CONTENDERS; i++)
        contenders[i]->start(contenders[i]);
    for (const struct shape *shape = shapes; shape < shapes + ARRAY_LEN(shapes); shape++) {
        struct figure rates[CONTENDERS] = { 0 };
        for (struct turns turn = { CONTENDERS, .rounds = ROUNDS }; next_turn(&turn);)
            figure_add(&rates[turn.who], measure(contenders[turn.who], *shape, PUBSUB_ROUND_MS));
        size_t best = NATS;
        for (size_t i = 0; i < CONTENDERS; i++) {
            print_figure(label(*shape, contenders[i]->name), &rates[i], "deliveries/s");
            if (i > NATS && figure_median(&rates[i]) > figure_median(&rates[best]))
                best = i;
        }
        for (size_t i = LINES; i <= WEBPUBSUB; i++)
            print_ratio(
                text_of("%s / the best peer (%s)", contenders[i]->name, contenders[best]->name),
                &rates[i], &rates[best]);
    }
    for (size_t i = 0; i < CONTENDERS; i++)
        contender_stop(contenders[i]);
}

void baseline_pubsub_one_in_flight(void)
{
    for (size_t i = LINES; i <= WEBPUBSUB; i++) {
        struct contender builds[BUILDS];
        start_builds(contenders[i], builds);
        for (const struct shape *shape = shapes; shape < shapes + ARRAY_LEN(shapes); shape++) {
            struct figure rates[BUILDS] = { 0 };
            for (struct turns turn = { BUILDS, .rounds = BASELINE_ROUNDS }; next_turn(&turn);)
                figure_add(&rates[turn.who], measure(&builds[turn.who], *shape, BASELINE_ROUND_MS));
            print_baseline_rates(label(*shape, contenders[i]->name), rates);
        }
        stop_builds(builds);
    }
}
