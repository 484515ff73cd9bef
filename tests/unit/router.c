/* The router, with formats that only record what they are given. */
#include "server/router/router.h"
#include "tests/support/files.h"
#include "tests/support/runner.h"

struct recorder {
    struct subscriber subscriber;
    const char *batches; /* each in brackets */
};

static int encodings;

static bool encode(const struct wire_format *format, const struct publication *publication,
                   struct buffer *batch)
{
    (void)format;
    encodings++;
    return buffer_append(batch, publication->payload);
}

static void deliver(struct subscriber *subscriber, const struct writer *batch)
{
    struct recorder *recorder = CONTAINER_OF(subscriber, struct recorder, subscriber);
    recorder->batches = text_of("%s[%.*s]", recorder->batches, SPAN_ARGS(written(batch)));
}

static struct router router;
static struct topic_space space, other_space;
static struct wire_format formats[] = { { encode, .deliver = deliver },
                                        { encode, .deliver = deliver },
                                        { encode, .deliver = deliver } };
static struct recorder a = { { .format = &formats[0] }, "" }, b = { { .format = &formats[0] }, "" },
                       c = { { .format = &formats[1] }, "" };

static void set_up(size_t max_batch)
{
    ck_assert(router_init(&router, max_batch, SIZE_MAX) && topic_space_init(&space) &&
              topic_space_init(&other_space));
    for (size_t i = 0; i < ARRAY_LEN(formats); i++)
        router_add_format(&router, &formats[i]);
    ck_assert(router_subscribe(&router, &a.subscriber, &space, SPAN("t")) &&
              router_subscribe(&router, &b.subscriber, &space, SPAN("t")) &&
              router_subscribe(&router, &c.subscriber, &space, SPAN("t")));
}

static size_t publish(const char *payload, const struct recorder *except)
{
    return router_publish(&router, &space,
                          &(struct publication){ SPAN("t"), span_of(payload),
                                                 .except = except ? &except->subscriber : NULL });
}

TEST(encodes_once_for_each_format_in_use_and_delivers_runs)
{
    set_up(3);
    for (int i = 0; i < 4; i++)
        ck_assert_uint_eq(publish(text_of("%d", i), NULL), 3);
    router_flush(&router);
    ck_assert_int_eq(encodings, 8);
    ck_assert_str_eq(a.batches, "[012][3]");
    ck_assert_str_eq(c.batches, "[012][3]");
}

TEST(leaves_out_a_sender_and_those_who_were_not_subscribed_at_the_time)
{
    set_up(100);
    publish("1", NULL);
    publish("2", &a);
    publish("3", &a);
    router_unsubscribe_all(&router, &b.subscriber);
    publish("4", NULL);
    ck_assert(router_subscribe(&router, &b.subscriber, &space, SPAN("t")));
    ck_assert_str_eq(a.batches, "[1][4]");
    ck_assert_str_eq(b.batches, "[1][23]");
}

TEST(keeps_spaces_apart_and_forgets_empty_topics)
{
    set_up(100);
    publish("1", NULL);
    ck_assert_uint_eq(router_publish(&router, &other_space,
                                     &(struct publication){ SPAN("t"), .payload = SPAN("2") }),
                      0);
    router_unsubscribe(&router, &a.subscriber, &space, SPAN("t"));
    router_unsubscribe_all(&router, &b.subscriber);
    router_unsubscribe_all(&router, &c.subscriber);
    ck_assert_str_eq(a.batches, "[1]");
    ck_assert_uint_eq(space.topics.count + router.subscriptions.count, 0);
}
