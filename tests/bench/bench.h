/*
 * This lists the benchmarks and the ways to start a server for them. recado-performance(7) gives
 * their methods. Main thread only.
 */
#ifndef RECADO_TESTS_BENCH_BENCH_H
#define RECADO_TESTS_BENCH_BENCH_H

#include "tests/bench/baseline.h"
#include "tests/bench/figure.h"
#include "tests/support/peer.h"

enum { PAYLOAD_SIZE = 64 };

void bench_message_send(void);
void bench_message_delivery(void);
void bench_message_large_store(void);
void bench_message_login(void);
void bench_message_postgres(void);
void bench_team_send(void);
void bench_team_group_absent(void);
void bench_team_group_present(void);
void bench_team_idle(void);
void bench_team_history(void);
void bench_team_backlog_classic(void);
void bench_team_backlog_login(void);
void bench_team_backlog_postgres(void);
void bench_team_unregister(void);
void bench_pubsub_fan_out(void);
void bench_pubsub_latency(void);
void bench_pubsub_topics(void);
void bench_pubsub_one_in_flight(void);
void bench_webpubsub(void);
void bench_gateway(void);
void bench_gateway_nats(void);
void bench_scale_message(void);
void bench_scale_pubsub(void);
void bench_scale_chat(void);
void bench_chat(void);

void baseline_message_send(void);
void baseline_message_delivery(void);
void baseline_message_login(void);
void baseline_message_postgres(void);
void baseline_pubsub_fan_out(void);
void baseline_pubsub_latency(void);
void baseline_pubsub_topics(void);
void baseline_pubsub_one_in_flight(void);
void baseline_webpubsub(void);
void baseline_gateway(void);
void baseline_gateway_nats(void);
void baseline_chat(void);

/* Starts a server on a free port of 127.0.0.1, which "PORT" in an argument stands for. */
struct child *start_listening(const char *program, bool foreign, const char *const *arguments);
unsigned free_port(void);
struct child *start_listening_at(unsigned port, const char *program, bool foreign,
                                 const char *const *arguments);

/* Runs `serve` on a listening socket in a process of its own, until stop_forked. */
struct forked {
    pid_t pid;
    unsigned port;
};
struct forked start_forked(void (*serve)(int listener));
void stop_forked(struct forked forked);

#endif
