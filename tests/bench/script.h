/*
 * A script holds the bytes that a publisher sends and the bytes that each subscriber must get. Both
 * are written before a round, so that the load generator only copies and compares during it.
 */
#ifndef RECADO_TESTS_BENCH_SCRIPT_H
#define RECADO_TESTS_BENCH_SCRIPT_H

#include "tests/bench/pubsub.h"

/* A script repeats after `count` messages. Publications are all one size; deliveries may not be. */
struct script {
    struct buffer published, delivered;
    size_t published_size, count;
    size_t *delivery_ends;
};

/* The messages take the topics in turn, whose numbers must all have as many digits. */
struct script write_script(const struct contender *contender, unsigned first_topic, unsigned topics,
                           size_t count);
void free_script(struct script *script);

/* Returns how many whole deliveries a subscriber has after so many bytes. */
uint64_t deliveries_in(const struct script *script, uint64_t bytes);

struct receiver {
    int fd;
    uint64_t bytes, acknowledged_bytes;
    size_t keepalive_left;
};

/* Reads what has arrived, and fails the benchmark if any byte differs from the script. */
void receive_deliveries(const struct contender *contender, const struct script *script,
                        struct receiver *receiver);

/* Some servers answer each publication. This reads those answers, so that they do not pile up. */
void discard_replies(const struct contender *contender, int publisher);

#endif
