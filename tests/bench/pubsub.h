/* One load generator for every publish/subscribe server, which checks each byte that arrives. */
#ifndef RECADO_TESTS_BENCH_PUBSUB_H
#define RECADO_TESTS_BENCH_PUBSUB_H

#include "tests/bench/bench.h"
#include "tests/bench/wire.h"
#include "tests/support/pubsub_peer.h"

/* How to start a server and speak to it. Topics are numbers, which all can name. */
struct contender {
    const char *name;
    void (*start)(struct contender *contender);
    int (*publisher)(unsigned port);
    int (*subscriber)(unsigned port, unsigned topic); /* returns once it is subscribed */
    void (*publication)(unsigned topic, const char *payload, struct buffer *out);
    void (*delivery)(unsigned topic, const char *payload, struct buffer *out);
    struct span keepalive; /* which the server may put between deliveries */
    void (*acknowledge)(int fd,
                        uint64_t count); /* if deliveries are numbered, and so never repeat */

    unsigned port;
    struct child *child;
    struct forked forked;
};

extern struct contender line_broker, yamqtt, webpubsub, nats, redis, mosquitto, bare_relay;

/* Adds a topic to a connection of `webpubsub`, and returns fd. */
int webpubsub_join(int fd, unsigned topic);

void contender_stop(struct contender *contender);

/* Deliveries a second, from one pipelining publisher that takes `topics` topics in turn. */
double measure_fan_out(const struct contender *contender, size_t subscribers, unsigned topics);

/* Has the contenders take turns, and prints the median rate of each, which it also gives. */
void compare_fan_out(struct contender *const *contenders, size_t count, size_t subscribers,
                     double *rates);

/* A process that holds 10,000 subscribers, and the resident memory that each costs the server. */
struct forked gather_idle_crowd(const struct contender *contender, double *bytes_each);

struct latency {
    double p50_us, p99_us;
};

/* From publication to arrival, one message at a time. */
struct latency measure_latency(const struct contender *contender);

void append_text(struct buffer *out, const char *format, ...) PRINTF_LIKE(2, 3);

#endif
