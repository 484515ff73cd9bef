/*
 * The throttle runs scrypt for one password at a time, serves addresses in turn and registrations
 * last, and limits wrong passwords and registrations. A flood thus costs one hash's memory and one
 * core's spare time. Any thread may call it.
 */
#ifndef RECADO_SERVER_MESSAGE_USER_THROTTLE_H
#define RECADO_SERVER_MESSAGE_USER_THROTTLE_H

#include <pthread.h>
#include <sys/queue.h>

#include "common/table.h"
#include "server/message/store/types.h"

struct throttle_settings {
    uint64_t max_attempts;      /* One address may give this many wrong passwords in a minute. */
    uint64_t max_registrations; /* This many fit in a minute. With 0 it follows from the cost. */
    uint64_t cost, wait_ms;
};

/* Wrong passwords count by host and by user, and registrations by host and in all. */
enum rate {
    RATE_HOST_GUESSES,
    RATE_USER_GUESSES,
    RATE_HOST_REGISTRATIONS,
    RATE_REGISTRATIONS,
    RATES
};

struct login_throttle {
    struct throttle_settings settings;
    int64_t interval_ns[RATES]; /* One event takes this share of a minute. */
    int stop_fd;

    pthread_mutex_t lock;
    struct table records[RATES];
    TAILQ_HEAD(, record) charged; /* They are in order of their latest event. */
    TAILQ_HEAD(, hash_job) waiting;
    bool is_busy;
    uint64_t turns;
};

/* False means that memory ran out. The throttle must be destroyed all the same. */
bool throttle_init(struct login_throttle *throttle, struct throttle_settings settings, int stop_fd);
void throttle_destroy(struct login_throttle *throttle);

/* The outcome of these three is success, or a failure with its reason and cause. */
struct store_outcome throttle_verify(struct login_throttle *throttle, struct address from,
                                     struct span user, struct span password, struct span hash);

/* These hash the new password of a user who has just been verified, and of a new user. */
struct store_outcome throttle_hash(struct login_throttle *throttle, struct address from,
                                   struct span password, struct stored_field *hash);
struct store_outcome throttle_register(struct login_throttle *throttle, struct address from,
                                       struct span password, struct stored_field *hash);

#endif
