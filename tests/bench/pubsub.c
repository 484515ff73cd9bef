/* The line broker and YAMQTT, beside NATS, Redis, Mosquitto and a relay that parses nothing. */
#include <stdlib.h>
#include <unistd.h>

#include "tests/bench/pubsub.h"

enum { LINES, YAMQTT, NATS, REDIS, MOSQUITTO, LIMIT, CONTENDERS, IDLE = 10000 };

static struct contender *const contenders[CONTENDERS] = { &line_broker, &yamqtt,    &nats,
                                                          &redis,       &mosquitto, &bare_relay };

void compare_fan_out(struct contender *const *rivals, size_t count, size_t subscribers,
                     double *rates)
{
    double rounds[CONTENDERS][ROUNDS];
    REQUIRE(count <= CONTENDERS, "too many contenders");
    for (size_t round = 0; round < ROUNDS; round++)
        for (size_t i = 0; i < count; i++)
            rounds[i][round] = measure_fan_out(rivals[i], subscribers, 1);
    for (size_t i = 0; i < count; i++) {
        rates[i] = quantile(rounds[i], ROUNDS, 0.5);
        print_figure(text_of("to %zu: %s", subscribers, rivals[i]->name), rates[i] / 1e6,
                     "million/s");
    }
}

void bench_pubsub_fan_out(void)
{
    static const size_t crowds[] = { 1, 100, 1000 };
    for (size_t i = 0; i < CONTENDERS; i++)
        contenders[i]->start(contenders[i]);
    for (const size_t *crowd = crowds; crowd < crowds + ARRAY_LEN(crowds); crowd++) {
        double rates[CONTENDERS];
        compare_fan_out(contenders, CONTENDERS, *crowd, rates);
        for (size_t i = LINES; i <= YAMQTT; i++) {
            print_target(text_of("%s / the better of NATS and Redis", contenders[i]->name),
                         rates[i] / MAX(rates[NATS], rates[REDIS]), AT_LEAST, *crowd == 1 ? 2 : 3);
            print_target(text_of("%s / limit", contenders[i]->name), rates[i] / rates[LIMIT],
                         AT_LEAST, 0.5);
        }
    }
    for (size_t i = 0; i < CONTENDERS; i++)
        contender_stop(contenders[i]);
}

/* In a process of their own, since each server's idle crowd takes half the usual descriptors. */
static const struct contender *crowded;

static void stay_idle(int listener)
{
    for (unsigned i = 0; i < IDLE; i++)
        crowded->subscriber(crowded->port, 10 + i);
    close(accept(listener, NULL, NULL));
    pause();
}

struct forked gather_idle_crowd(const struct contender *contender, double *bytes_each)
{
    uint64_t before = child_status(contender->child, "VmRSS");
    crowded = contender;
    struct forked crowd = start_forked(stay_idle);
    int fd = peer_connect(crowd.port);
    peer_await_end(fd);
    close(fd);
    *bytes_each = (double)(child_status(contender->child, "VmRSS") - before) * 1024 / IDLE;
    return crowd;
}

static void compare_latencies(const char *condition)
{
    double p50[LIMIT][CLOSE_ROUNDS], p99[LIMIT][CLOSE_ROUNDS];
    for (size_t round = 0; round < CLOSE_ROUNDS; round++) {
        for (size_t i = 0; i < LIMIT; i++) {
            struct latency latency = measure_latency(contenders[i]);
            p50[i][round] = latency.p50_us;
            p99[i][round] = latency.p99_us;
        }
    }
    for (int tail = 0; tail < 2; tail++) {
        double(*us)[CLOSE_ROUNDS] = tail ? p99 : p50;
        const char *label = text_of("%s, %s", condition, tail ? "p99" : "p50");
        size_t best = NATS;
        for (size_t i = 0; i < LIMIT; i++) {
            print_figure(text_of("%s: %s", label, contenders[i]->name), close_median(us[i]), "us");
            if (i > NATS && close_median(us[i]) < close_median(us[best]))
                best = i;
        }
        for (size_t i = LINES; i <= YAMQTT; i++)
            print_target(text_of("%s / the best peer", contenders[i]->name),
                         close_ratio(us[i], us[best]), AT_MOST, 1);
    }
}

void bench_pubsub_latency(void)
{
    struct forked crowds[LIMIT];
    for (size_t i = 0; i < LIMIT; i++)
        contenders[i]->start(contenders[i]);
    compare_latencies("alone");
    for (size_t i = 0; i < LIMIT; i++) {
        double each;
        crowds[i] = gather_idle_crowd(contenders[i], &each);
        const char *label = text_of("bytes for an idle subscriber: %s", contenders[i]->name);
        if (i <= YAMQTT)
            print_target(label, each, AT_MOST, 1024);
        else
            print_figure(label, each, "");
    }
    compare_latencies("10,000 idle");
    for (size_t i = 0; i < LIMIT; i++) {
        contender_stop(contenders[i]);
        stop_forked(crowds[i]);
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
    struct contender few = line_broker, many = line_broker;
    few.start(&few);
    many.start(&many);
    add_other_topics(&few, 100);
    add_other_topics(&many, 100000);
    double rates[2][ROUNDS];
    for (size_t round = 0; round < ROUNDS; round++) {
        rates[0][round] = measure_fan_out(&few, 1, 8);
        rates[1][round] = measure_fan_out(&many, 1, 8);
    }
    double with_few = quantile(rates[0], ROUNDS, 0.5), with_many = quantile(rates[1], ROUNDS, 0.5);
    print_figure("publications, with 100 other topics", with_few / 1e6, "million/s");
    print_figure("publications, with 100,000 other topics", with_many / 1e6, "million/s");
    print_target("100,000 / 100", with_many / with_few, AT_LEAST, 0.9);
}
