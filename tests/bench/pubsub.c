/*
 * Measures the line broker and YAMQTT beside NATS, Redis, Mosquitto and a relay that only copies.
 */
#include <stdlib.h>
#include <unistd.h>

#include "tests/bench/pubsub.h"

enum { LINES, YAMQTT, NATS, REDIS, MOSQUITTO, LIMIT, CONTENDERS };
enum { LONG_ROUND_MS = 700 };
enum { IDLE_SUBSCRIBERS = 10000, BUSY_TOPICS = 8, FEW_TOPICS = 100, MANY_TOPICS = 100000 };

static struct contender *const contenders[CONTENDERS] = { &line_broker, &yamqtt,    &nats,
                                                          &redis,       &mosquitto, &bare_relay };

static const size_t subscriber_counts[] = { 1, 100, 1000 };

void compare_fan_out(struct contender *const *servers, size_t count, size_t subscribers,
                     struct figure *rates)
{
    /* The window takes longer to reach its full size when there are many subscribers. */
    uint64_t round_ms = subscribers < 1000 ? PUBSUB_ROUND_MS : LONG_ROUND_MS;
    for (struct turns turn = { count, .rounds = ROUNDS }; next_turn(&turn);)
        figure_add(&rates[turn.who], measure_fan_out(servers[turn.who], subscribers, 1, round_ms));
    for (size_t i = 0; i < count; i++)
        print_millions(text_of("to %zu: %s", subscribers, servers[i]->name), &rates[i]);
}

void compare_builds_fan_out(const struct contender builds[BUILDS], size_t subscribers,
                            unsigned topics)
{
    struct figure rates[BUILDS] = { 0 };
    for (struct turns turn = { BUILDS, .rounds = BASELINE_ROUNDS }; next_turn(&turn);)
        figure_add(&rates[turn.who],
                   measure_fan_out(&builds[turn.who], subscribers, topics, BASELINE_ROUND_MS));
    print_baseline_rates(text_of("to %zu: %s", subscribers, builds->name), rates);
}

void bench_pubsub_fan_out(void)
{
    for (size_t i = 0; i < CONTENDERS; i++)
        contenders[i]->start(contenders[i]);
    for (size_t load = 0; load < ARRAY_LEN(subscriber_counts); load++) {
        size_t subscribers = subscriber_counts[load];
        struct figure rates[CONTENDERS] = { 0 };
        compare_fan_out(contenders, CONTENDERS, subscribers, rates);
        for (size_t i = LINES; i <= YAMQTT; i++) {
            print_ratio_target(text_of("%s / the better of NATS and Redis", contenders[i]->name),
                               &rates[i], figure_higher(&rates[NATS], &rates[REDIS]), AT_LEAST,
                               subscribers == 1 ? 2 : 3);
            print_ratio_target(text_of("%s / limit", contenders[i]->name), &rates[i], &rates[LIMIT],
                               AT_LEAST, 0.5);
        }
    }
    for (size_t i = 0; i < CONTENDERS; i++)
        contender_stop(contenders[i]);
}

void baseline_pubsub_fan_out(void)
{
    for (size_t i = LINES; i <= YAMQTT; i++) {
        struct contender builds[BUILDS];
        start_builds(contenders[i], builds);
        for (size_t load = 0; load < ARRAY_LEN(subscriber_counts); load++)
            compare_builds_fan_out(builds, subscriber_counts[load], 1);
        stop_builds(builds);
    }
}

static const struct contender *idle_server;

static void stay_idle(int listener)
{
    for (unsigned i = 0; i < IDLE_SUBSCRIBERS; i++)
        idle_server->subscriber(idle_server->port, 10 + i);
    close(accept(listener, NULL, NULL));
    pause();
}

/* The subscribers get a process of their own, because they take half the usual descriptors. */
static struct forked start_idle_subscribers(const struct contender *contender)
{
    idle_server = contender;
    struct forked subscribers = start_forked(stay_idle);
    idle_server = NULL;
    int fd = peer_connect(subscribers.port);
    peer_await_end(fd);
    close(fd);
    return subscribers;
}

struct figure measure_idle_memory(const struct contender *contender)
{
    struct figure bytes_each = { 0 };
    for (size_t round = 0; round < FEW_ROUNDS; round++) {
        struct contender server = *contender;
        server.start(&server);
        /* What a server sets up only once, for its first subscriber, is not counted. */
        wire_abort(server.subscriber(server.port, 1));
        double before = (double)child_status(server.child, "VmRSS");
        struct forked subscribers = start_idle_subscribers(&server);
        double after = (double)child_status(server.child, "VmRSS");
        figure_add(&bytes_each, (after - before) * 1024 / IDLE_SUBSCRIBERS);
        contender_stop(&server);
        stop_forked(subscribers);
    }
    return bytes_each;
}

static void print_latencies(const char *label, const struct figure us[LIMIT])
{
    size_t best = NATS;
    for (size_t i = 0; i < LIMIT; i++) {
        print_figure(text_of("%s: %s", label, contenders[i]->name), &us[i], "us");
        if (i > NATS && figure_median(&us[i]) < figure_median(&us[best]))
            best = i;
    }
    for (size_t i = LINES; i <= YAMQTT; i++)
        print_ratio_target(
            text_of("%s / the best peer (%s)", contenders[i]->name, contenders[best]->name), &us[i],
            &us[best], AT_MOST, 1);
}

static void compare_latencies(const char *condition)
{
    struct latency latencies[LIMIT] = { 0 };
    for (struct turns turn = { LIMIT, .rounds = MANY_ROUNDS }; next_turn(&turn);)
        measure_latency(contenders[turn.who], &latencies[turn.who]);
    struct figure p50[LIMIT], p99[LIMIT];
    for (size_t i = 0; i < LIMIT; i++) {
        p50[i] = latencies[i].p50_us;
        p99[i] = latencies[i].p99_us;
    }
    print_latencies(text_of("%s, p50", condition), p50);
    print_latencies(text_of("%s, p99", condition), p99);
}

void bench_pubsub_latency(void)
{
    for (size_t i = 0; i < LIMIT; i++) {
        struct figure bytes_each = measure_idle_memory(contenders[i]);
        const char *label = text_of("bytes for an idle subscriber: %s", contenders[i]->name);
        if (i <= YAMQTT)
            print_target(label, &bytes_each, AT_MOST, 1024);
        else
            print_figure(label, &bytes_each, "");
    }
    struct forked idle[LIMIT];
    for (size_t i = 0; i < LIMIT; i++)
        contenders[i]->start(contenders[i]);
    compare_latencies("alone");
    for (size_t i = 0; i < LIMIT; i++)
        idle[i] = start_idle_subscribers(contenders[i]);
    compare_latencies("10,000 idle");
    for (size_t i = 0; i < LIMIT; i++) {
        contender_stop(contenders[i]);
        stop_forked(idle[i]);
    }
}

void compare_builds_latency(const struct contender builds[BUILDS])
{
    struct latency latencies[BUILDS] = { 0 };
    for (struct turns turn = { BUILDS, .rounds = BASELINE_ROUNDS }; next_turn(&turn);)
        measure_latency(&builds[turn.who], &latencies[turn.who]);
    print_baseline_times(text_of("p50: %s", builds->name),
                         (struct figure[]){ latencies[0].p50_us, latencies[1].p50_us });
}

void baseline_pubsub_latency(void)
{
    for (size_t i = LINES; i <= YAMQTT; i++) {
        struct contender builds[BUILDS];
        start_builds(contenders[i], builds);
        compare_builds_latency(builds);
        stop_builds(builds);
    }
}

static void add_other_topics(const struct contender *broker, unsigned count)
{
    for (unsigned first = 0; first < count; first += 1000) {
        struct buffer commands = { 0 };
        unsigned last = MIN(first + 1000, count);
        for (unsigned topic = first + 1; topic < last; topic++)
            append_text(&commands, "SUB+: other%u\n", topic);
        int fd = line_subscriber(broker->port, text_of("other%u", first));
        peer_send(fd, buffer_span(&commands));
        peer_expect(fd, span_of(repeated("SUBOK\n", last - first - 1)));
        buffer_free(&commands);
    }
}

/* The publisher changes topic each time, so that every publication has to look its topic up. */
void bench_pubsub_topics(void)
{
    enum { FEW, MANY, BROKERS };
    struct contender brokers[BROKERS] = { line_broker, line_broker };
    for (size_t i = 0; i < BROKERS; i++) {
        brokers[i].start(&brokers[i]);
        add_other_topics(&brokers[i], i == FEW ? FEW_TOPICS : MANY_TOPICS);
    }
    struct figure rates[BROKERS] = { 0 };
    for (struct turns turn = { BROKERS, .rounds = MANY_ROUNDS }; next_turn(&turn);)
        figure_add(&rates[turn.who],
                   measure_fan_out(&brokers[turn.who], 1, BUSY_TOPICS, PUBSUB_ROUND_MS));
    print_millions("publications, with 100 other topics", &rates[FEW]);
    print_millions("publications, with 100,000 other topics", &rates[MANY]);
    print_ratio_target("100,000 / 100", &rates[MANY], &rates[FEW], AT_LEAST, 0.9);
}

void baseline_pubsub_topics(void)
{
    struct contender builds[BUILDS];
    start_builds(&line_broker, builds);
    for (enum build build = 0; build < BUILDS; build++)
        add_other_topics(&builds[build], MANY_TOPICS);
    compare_builds_fan_out(builds, 1, BUSY_TOPICS);
    stop_builds(builds);
}
