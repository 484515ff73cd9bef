/* Measures the publish/subscribe servers at two sizes. For Web PubSub a topic is a group. */
#include <stdlib.h>

#include "tests/bench/pubsub.h"
#include "tests/bench/scale.h"

enum { BUSY_TOPIC = 1, FIRST_OTHER = 2, TOPICS_EACH = 500 };

static const struct kind {
    const char *name;
    struct contender *contender;
    void (*subscribe_more)(int fd, unsigned first, unsigned count);
    const char *gateway_option; /* This is NULL for the protocol's own server. */
} * kind;

static void more_lines(int fd, unsigned first, unsigned count)
{
    for (unsigned topic = first; topic < first + count; topic++)
        line_ask(fd, text_of("SUB+: %u\n", topic), "SUBOK\n");
}

static void more_streams(int fd, unsigned first, unsigned count)
{
    for (unsigned topic = first; topic < first + count; topic++)
        peer_send(fd, yamqtt_frame('s', topic, ""));
    yamqtt_settle(fd);
}

static void more_groups(int fd, unsigned first, unsigned count)
{
    for (unsigned topic = first; topic < first + count; topic++)
        webpubsub_join(fd, topic);
}

static void publish_to(const struct subject *subject, const int *readers, size_t count)
{
    static struct buffer publication, delivery;
    if (buffer_len(&publication) == 0) {
        kind->contender->publication(BUSY_TOPIC, repeated("x", PAYLOAD_SIZE), &publication);
        kind->contender->delivery(BUSY_TOPIC, repeated("x", PAYLOAD_SIZE), &delivery);
    }
    peer_send(subject->sender, buffer_span(&publication));
    for (size_t i = 0; i < count; i++)
        peer_expect(readers[i], buffer_span(&delivery));
    if (kind->contender == &line_broker)
        peer_expect(subject->sender, SPAN("ACK\n"));
}

static void publish(struct subject *subject)
{
    publish_to(subject, &subject->receiver, 1);
}

static void publish_to_all(struct subject *subject)
{
    publish_to(subject, subject->subscribers, subject->size);
}

static int subscribe(const struct subject *subject, unsigned topic)
{
    return kind->contender->subscriber(subject->server->port, topic);
}

static void subscribe_and_close(struct subject *subject)
{
    net_abort(subscribe(subject, BUSY_TOPIC));
}

static void start(struct subject *subject)
{
    if (kind->gateway_option) {
        subject->server =
            start_listening("gateway", false, ARGS(kind->gateway_option, "PORT", "--quiet"));
    } else {
        kind->contender->start(kind->contender);
        subject->server = kind->contender->child;
    }
    subject->sender = kind->contender->publisher(subject->server->port);
    subject->receiver = subscribe(subject, BUSY_TOPIC);
}

static void add_connections(struct subject *subject)
{
    for (unsigned i = 0; i < subject->size; i++)
        subscribe(subject, FIRST_OTHER + i);
}

static void add_topics(struct subject *subject)
{
    for (unsigned first = FIRST_OTHER; first < subject->size; first += TOPICS_EACH)
        kind->subscribe_more(subscribe(subject, first), first + 1, TOPICS_EACH - 1);
}

static void add_members(struct subject *subject)
{
    subject->subscribers = calloc(subject->size, sizeof(int));
    REQUIRE(subject->subscribers, "out of memory");
    subject->subscribers[0] = subject->receiver;
    for (unsigned i = 1; i < subject->size; i++)
        subject->subscribers[i] = subscribe(subject, BUSY_TOPIC);
}

static const struct scenario scenarios[] = {
    { "connections",
      1000,
      start,
      add_connections,
      { { "publication", .run = publish },
        { "subscribe and close", .run = subscribe_and_close } } },
    { "topics",
      6000,
      start,
      add_topics,
      { { "publication", .run = publish },
        { "subscribe and close", .run = subscribe_and_close } } },
    { "subscribers of one topic",
      500,
      start,
      add_members,
      { { "delivery", publish_to_all, true },
        { "subscribe and close", .run = subscribe_and_close } } },
};

void bench_scale_pubsub(void)
{
    static const struct kind kinds[] = {
        { "broker_tcp", &line_broker, .subscribe_more = more_lines },
        { "yamqtt_server", &yamqtt, .subscribe_more = more_streams },
        { "webpubsub", &webpubsub, .subscribe_more = more_groups },
        { "gateway", &line_broker, more_lines, "--line-port" },
    };
    for (kind = kinds; kind < kinds + ARRAY_LEN(kinds); kind++)
        for (size_t i = 0; i < ARRAY_LEN(scenarios); i++)
            scale_run(kind->name, &scenarios[i]);
}
