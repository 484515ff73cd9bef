/* This load makes short connections. Each writes one request and reads until the server closes. */
#ifndef RECADO_TESTS_BENCH_CALLERS_H
#define RECADO_TESTS_BENCH_CALLERS_H

#include "tests/bench/bench.h"

enum { CALLERS = 64, REQUEST_MAX = 256 };

struct call_load {
    unsigned port;
    size_t (*write_request)(uint64_t number, char request[REQUEST_MAX]);
    char success; /* Every good reply begins with this byte. */
    uint64_t max_ms, max_calls;
    unsigned second_port; /* Every other caller uses this port, unless it is 0. */
};

/* Keeps CALLERS calls going until either maximum is reached. Returns calls a second. */
double run_calls(struct call_load load);

/* Connects, writes the request, and has `poller` report the reply under `tag`. */
int start_call(int poller, unsigned port, struct span request, uint64_t tag);

/* Serves as the limit: it only accepts, reads, replies with success 0, and closes. */
void serve_bare(int listener);

#endif
