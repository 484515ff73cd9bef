/* What an operation and an item cost a server, with the usual number of items and ten times that.
 */
#ifndef RECADO_TESTS_BENCH_SCALE_H
#define RECADO_TESTS_BENCH_SCALE_H

#include "tests/bench/bench.h"

/* One server, with one number of items. */
struct subject {
    struct child *server;
    unsigned size;
    unsigned serial; /* how many operations came before this one */
    int sender, receiver, *crowd;
    void *sockets[3]; /* ZeroMQ's */
};

struct operation {
    const char *name;
    void (*run)(struct subject *subject); /* returns once the server has done it */
    bool reaches_all; /* it is work for each item, so its time is given for each */
};

struct scenario {
    const char *items;
    unsigned usual;
    void (*start)(struct subject *subject); /* all but the items */
    void (*fill)(struct subject *subject);
    struct operation operations[3];
};

/* In a process of its own, which takes its servers and sockets with it. */
void scale_run(const char *server, const struct scenario *scenario);

#endif
