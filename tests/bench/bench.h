/* What the benchmarks share. recado-performance(7) gives their method. Main thread only. */
#ifndef RECADO_TESTS_BENCH_BENCH_H
#define RECADO_TESTS_BENCH_BENCH_H

#include "tests/support/peer.h"

/* Contenders take turns, this many times, and the median of each counts. */
enum { ROUNDS = 5, PAYLOAD_SIZE = 64 };

/* For a race that is closer than the machine is steady. */
enum { CLOSE_ROUNDS = 15 };

void bench_message_send(void);
void bench_message_delivery(void);
void bench_message_large_store(void);
void bench_message_login(void);
void bench_message_postgres(void);
void bench_pubsub_fan_out(void);
void bench_pubsub_latency(void);
void bench_pubsub_topics(void);
void bench_webpubsub(void);
void bench_gateway(void);
void bench_gateway_nats(void);
void bench_scale_message(void);
void bench_scale_pubsub(void);
void bench_scale_chat(void);
void bench_chat(void);

/* The loads of message-send and message-login, shared between two ports, in SENDs a second. */
void register_classic_users(unsigned port);
double measure_classic_sends(unsigned port, unsigned second_port);
struct contender *log_senders_in(unsigned port, unsigned second_port);
double measure_logins(struct contender *senders);
void drop_logins(struct contender *senders);

/* Sorts the values, and returns the one that far along them: 0.5 for the median. */
double quantile(double *values, size_t count, double fraction);

/* These leave the rounds in their order. A ratio within each round cancels the machine's drift. */
double close_median(const double rounds[CLOSE_ROUNDS]);
double close_ratio(const double ours[CLOSE_ROUNDS], const double theirs[CLOSE_ROUNDS]);

void print_figure(const char *what, double value, const char *unit);

enum bound { AT_LEAST, AT_MOST };
void print_target(const char *what, double value, enum bound bound, double target);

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
