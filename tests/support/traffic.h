/*
 * This load on the classic port detects loss, reordering and repeats. Four senders write to bob,
 * whatever happens to the servers. A test has one, and only the main thread may control it.
 */
#ifndef RECADO_TESTS_SUPPORT_TRAFFIC_H
#define RECADO_TESTS_SUPPORT_TRAFFIC_H

#include <pthread.h>
#include <stdatomic.h>

#include "tests/support/message_peer.h"

extern struct traffic {
    atomic_uint ports[2]; /* Senders and racers alternate between these. */
    atomic_uint repeats, empty_calls;
    atomic_bool repeats_may_be_late; /* A repeat need not directly follow the original. */
    int listener;                    /* This is bob's callback listener. */
} traffic;

/* Bob connects at `server`. */
void start_traffic(const struct child *server, const struct child *other);
void direct_traffic(const struct child *server, const struct child *other);
void await_more_accepted(unsigned count);
void stop_senders(void);

/* Returns once bob has had all that was waiting. */
void finish_listening(const struct child *server);

void assert_all_accepted_arrived(void);
void assert_each_arrival_acknowledged_once(const struct child *server);
void assert_no_id_skipped(const struct child *server);

/* A racer repeats one request, and counts how often it succeeds. */
struct racer {
    const char *request;
    unsigned successes, port;
    pthread_t thread;
};

/* Runs the racers until that many more messages have been accepted, and stops the senders too. */
void race(struct racer *racers, size_t count, unsigned messages);

#endif
