/*
 * Measures what an operation and an item cost, with the usual number of items and ten times that.
 */
#ifndef RECADO_TESTS_BENCH_SCALE_H
#define RECADO_TESTS_BENCH_SCALE_H

#include "tests/bench/bench.h"

enum { MAX_OPERATIONS = 3 };

/* A subject is one server that holds `size` items. */
struct subject {
    struct child *server;
    unsigned size;
    unsigned serial; /* This many operations came before the current one. */
    int sender, receiver, *subscribers;
    void *sockets[3]; /* These are ZeroMQ sockets. */
};

struct operation {
    const char *name;
    void (*run)(struct subject *subject); /* It returns once the server has done the work. */
    bool reaches_all; /* The operation touches every item, so its time is given for each. */
};

struct scenario {
    const char *items;
    unsigned usual;
    void (*start)(struct subject *subject); /* It sets up everything except the items. */
    void (*fill)(struct subject *subject);
    struct operation operations[MAX_OPERATIONS];
};

/* Prints the costs. Each round runs in a process whose servers and sockets end with it. */
void scale_run(const char *server, const struct scenario *scenario);

#endif
