/* The router against a model that delivers each publication at once, from a table of flags. */
#include "server/router/router.h"
#include "tests/support/prng.h"
#include "tests/support/runner.h"

enum { SUBSCRIBERS = 6, SPACES = 2, TOPICS = 3, FORMATS = 2, ROUNDS = 20, STEPS = 500 };

static struct member {
    struct subscriber subscriber;
    bool is_in[SPACES][TOPICS];
    struct writer got, owed;
} members[SUBSCRIBERS];

static const struct span names[TOPICS] = { BYTES("a"), BYTES("ab"), BYTES("a\0") };
static struct router router;
static struct topic_space spaces[SPACES];
static struct wire_format formats[FORMATS];
static size_t encodings[FORMATS];
static struct prng prng;

static bool write_record(const struct wire_format *format, const struct publication *publication,
                         struct buffer *out)
{
    return buffer_append(out, format == formats ? SPAN("<") : SPAN("[")) &&
           buffer_append(out, publication->topic) && buffer_append(out, publication->payload);
}

static bool encode(const struct wire_format *format, const struct publication *publication,
                   struct buffer *batch)
{
    encodings[format - formats]++;
    return write_record(format, publication, batch);
}

static struct member *member_of(struct subscriber *subscriber)
{
    return CONTAINER_OF(subscriber, struct member, subscriber);
}

static void deliver(struct subscriber *subscriber, const struct writer *batch)
{
    put(&member_of(subscriber)->got, written(batch));
}

static bool is_in_first_half(struct subscriber_filter *filter, struct subscriber *subscriber)
{
    (void)filter;
    return member_of(subscriber) < members + SUBSCRIBERS / 2;
}

static void publish(size_t space, size_t topic, struct member *chosen)
{
    enum { TO_ALL, TO_OTHERS, TO_SOME, TO_ONE };
    size_t way = prng_below(&prng, 2) ? TO_ALL : prng_below(&prng, 4), subscriber_count = 0;
    char digits[DECIMAL_MAX];
    struct publication publication = { names[topic],
                                       span_from_number(prng_below(&prng, 100000), digits),
                                       .except = way == TO_OTHERS ? &chosen->subscriber : NULL };
    for (struct member *member = members; member < members + SUBSCRIBERS; member++) {
        bool is_in = member->is_in[space][topic];
        subscriber_count += is_in;
        if (way == TO_ONE ? member == chosen
                          : is_in && &member->subscriber != publication.except &&
                                (way != TO_SOME || is_in_first_half(NULL, &member->subscriber)))
            write_record(member->subscriber.format, &publication, &member->owed.buffer);
    }
    memset(encodings, 0, sizeof encodings);
    if (way == TO_ONE)
        router_send(&router, &chosen->subscriber, &publication);
    else if (way == TO_SOME)
        router_publish_filtered(&router, &spaces[space], &publication,
                                &(struct subscriber_filter){ is_in_first_half });
    else
        REQUIRE(router_publish(&router, &spaces[space], &publication) == subscriber_count,
                "the subscribers are miscounted");
    REQUIRE(encodings[0] <= 1 && encodings[1] <= 1, "a publication is encoded twice");
}

static void settle_and_compare(void)
{
    router_flush(&router);
    for (struct member *member = members; member < members + SUBSCRIBERS; member++) {
        assert_bytes(written(&member->got), written(&member->owed));
        writer_free(&member->got);
        writer_free(&member->owed);
    }
}

static void compare_subscriptions(const struct member *member, size_t space, size_t topic)
{
    size_t count = 0, listed = 0;
    for (size_t i = 0; i < SPACES * TOPICS; i++)
        count += member->is_in[i / TOPICS][i % TOPICS];
    const struct subscription *cursor = router_first(&spaces[space], names[topic]);
    for (struct subscriber *subscriber; (subscriber = router_next(&cursor));)
        listed += subscriber == &member->subscriber;
    REQUIRE(member->subscriber.subscription_count == count &&
                listed == member->is_in[space][topic] &&
                router_is_subscribed(&router, &member->subscriber, &spaces[space], names[topic]) ==
                    member->is_in[space][topic],
            "the subscriptions differ");
}

static void take_step(void)
{
    struct member *member = &members[prng_below(&prng, SUBSCRIBERS)];
    size_t space = prng_below(&prng, SPACES), topic = prng_below(&prng, TOPICS),
           choice = prng_below(&prng, 20);
    if (choice < 7) {
        member->is_in[space][topic] =
            router_subscribe(&router, &member->subscriber, &spaces[space], names[topic]);
    } else if (choice < 9) {
        router_unsubscribe(&router, &member->subscriber, &spaces[space], names[topic]);
        member->is_in[space][topic] = false;
    } else if (choice == 9) {
        router_leave_space(&router, &member->subscriber, &spaces[space]);
        memset(member->is_in[space], 0, sizeof member->is_in[space]);
    } else if (choice == 10) {
        router_unsubscribe_all(&router, &member->subscriber);
        memset(member->is_in, 0, sizeof member->is_in);
    } else if (choice == 11) {
        settle_and_compare();
    } else {
        for (size_t burst = 1 + prng_below(&prng, 5); burst > 0; burst--)
            publish(space, topic, member);
    }
    compare_subscriptions(member, space, topic);
}

TEST(delivers_what_the_model_does_in_the_same_order)
{
    prng.state = chosen_seed();
    for (int round = 0; round < ROUNDS; round++) {
        size_t congestion = prng_below(&prng, 2), max_batch = 1 + prng_below(&prng, 40);
        REQUIRE(router_init(&router, max_batch, 1 + prng_below(&prng, 200)) &&
                    topic_space_init(&spaces[0]) && topic_space_init(&spaces[1]),
                "out of memory");
        router.congestion = &congestion;
        for (size_t i = 0; i < FORMATS; i++) {
            formats[i] = (struct wire_format){ encode, .deliver = deliver };
            router_add_format(&router, &formats[i]);
        }
        for (size_t i = 0; i < SUBSCRIBERS; i++)
            members[i] =
                (struct member){ .subscriber.format = &formats[prng_below(&prng, FORMATS)] };
        for (int step = 0; step < STEPS; step++)
            take_step();
        for (size_t i = 0; i < SUBSCRIBERS; i++)
            router_unsubscribe_all(&router, &members[i].subscriber);
        settle_and_compare();
        REQUIRE(spaces[0].topics.count + spaces[1].topics.count + router.subscriptions.count == 0,
                "a topic outlives its subscribers");
        topic_space_free(&spaces[0]);
        topic_space_free(&spaces[1]);
        router_free(&router);
    }
}
