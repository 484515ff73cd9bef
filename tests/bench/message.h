/* The loads of message-send and message-login, which message-postgres also uses. */
#ifndef RECADO_TESTS_BENCH_MESSAGE_H
#define RECADO_TESTS_BENCH_MESSAGE_H

#include "tests/bench/bench.h"

/* A sync takes long and varies, so these loads need longer rounds than the others. */
enum { MESSAGE_ROUND_MS = 1000, MESSAGE_BASELINE_ROUND_MS = 300 };

void register_classic_users(unsigned port);

/* Returns SENDs a second. The senders are shared evenly between the two ports. */
double measure_classic_sends(unsigned port, unsigned second_port, uint64_t round_ms);

/* The caller owns these logins, of version 1, until it calls close_senders. */
struct senders *log_senders_in(unsigned port, unsigned second_port);
void close_senders(struct senders *senders);

/* Returns successful replies a second. */
double measure_login_sends(struct senders *senders, uint64_t round_ms);

#endif
