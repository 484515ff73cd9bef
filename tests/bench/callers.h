/* A load of short connections: each writes one request and reads until the server closes. */
#ifndef RECADO_TESTS_BENCH_CALLERS_H
#define RECADO_TESTS_BENCH_CALLERS_H

#include "tests/bench/bench.h"

enum { CALLERS = 64, REQUEST_MAX = 256 };

struct call_load {
    unsigned port;
    size_t (*write_request)(uint64_t number, char request[REQUEST_MAX]);
    char success; /* the first byte of every good reply */
    uint64_t max_ms, max_calls;
    unsigned second_port; /* for every other caller, unless it is 0 */
};

/* Keeps CALLERS calls going until either maximum is reached. Returns calls a second. */
double run_calls(struct call_load load);

/* Connects, writes the request, and has `poller` report the reply under `tag`. */
int start_call(int poller, unsigned port, struct span request, uint64_t tag);

/* The limit: a loop that accepts, reads, replies with success 0, and closes. */
void serve_bare(int listener);

#endif
