/* Every publish/subscribe server gets the same loads, which check each byte that arrives. */
#ifndef RECADO_TESTS_BENCH_PUBSUB_H
#define RECADO_TESTS_BENCH_PUBSUB_H

#include "tests/bench/bench.h"
#include "tests/bench/wire.h"
#include "tests/support/pubsub_peer.h"

enum { PUBSUB_ROUND_MS = 400 };

/* A contender says how to start a server and speak to it. Topics are numbers, which all accept. */
struct contender {
    const char *name;
    void (*start)(struct contender *contender);
    int (*publisher)(unsigned port);
    int (*subscriber)(unsigned port, unsigned topic); /* It returns once it is subscribed. */
    void (*publication)(unsigned topic, const char *payload, struct buffer *out);
    void (*delivery)(unsigned topic, const char *payload, struct buffer *out);
    struct span keepalive; /* The server may put these bytes between deliveries. */
    /* This is set only if deliveries are numbered, in which case they never repeat. */
    void (*acknowledge)(int fd, uint64_t count);

    unsigned port;
    struct child *child;
    struct forked forked;
};

extern struct contender line_broker, yamqtt, webpubsub, nats, redis, mosquitto, bare_relay;

/* Adds a topic to a connection of `webpubsub`, and returns fd. */
int webpubsub_join(int fd, unsigned topic);

void contender_stop(struct contender *contender);

/* Starts a copy of one of our servers from each build. */
void start_builds(const struct contender *contender, struct contender builds[BUILDS]);
void stop_builds(struct contender builds[BUILDS]);

/* Returns deliveries a second, from one pipelining publisher that takes up to 9 topics in turn. */
double measure_fan_out(const struct contender *contender, size_t subscribers, unsigned topics,
                       uint64_t round_ms);

/* Has the contenders take turns, and prints their rates, which it adds to the zeroed `rates`. */
void compare_fan_out(struct contender *const *contenders, size_t count, size_t subscribers,
                     struct figure *rates);

/* Has the two builds take turns, and prints the ratio of their rates. */
void compare_builds_fan_out(const struct contender builds[BUILDS], size_t subscribers,
                            unsigned topics);

/* Gives the resident bytes for each of 10,000 idle subscribers. Each round starts a new server. */
struct figure measure_idle_memory(const struct contender *contender);

struct latency {
    struct figure p50_us, p99_us;
};

/* Adds one round of times from publication to arrival, taken one message at a time. */
void measure_latency(const struct contender *contender, struct latency *latency);

/* Has the two builds take turns, and prints the ratio of their p50s. */
void compare_builds_latency(const struct contender builds[BUILDS]);

void append_text(struct buffer *out, const char *format, ...) PRINTF_LIKE(2, 3);

#endif
