/*
 * A load on the classic port that notices loss, disorder and repeats. Four senders write to bob,
 * whatever happens to the servers. A test has one. Main thread only.
 */
#ifndef RECADO_TESTS_SUPPORT_TRAFFIC_H
#define RECADO_TESTS_SUPPORT_TRAFFIC_H

#include <pthread.h>
#include <stdatomic.h>

#include "tests/support/message_peer.h"

extern struct traffic {
    atomic_uint ports[2]; /* senders and racers alternate between these */
    atomic_uint repeats, empty_calls;
    atomic_bool repeats_may_be_late; /* and not only right after the original */
    int listener;                    /* bob's */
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

/* Repeats one request, and counts how often it succeeds. */
struct racer {
    const char *request;
    unsigned successes, port;
    pthread_t thread;
};

/* Until that many more messages have been accepted. It stops the senders too. */
void race(struct racer *racers, size_t count, unsigned messages);

#endif
