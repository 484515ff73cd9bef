/*
 * Stands before scrypt: one password at a time, addresses in turn, and few wrong ones. So a flood
 * costs one hash's memory and one core's spare time. Any thread.
 */
#ifndef RECADO_SERVER_MESSAGE_LOGIN_THROTTLE_H
#define RECADO_SERVER_MESSAGE_LOGIN_THROTTLE_H

#include <pthread.h>
#include <sys/queue.h>

#include "common/table.h"
#include "server/message/store/store.h"

struct guard_settings {
    uint64_t max_attempts; /* wrong ones in a minute, from one address */
    uint64_t cost, wait_ms;
};

struct guard {
    struct guard_settings settings;
    int stop_fd;

    pthread_mutex_t lock;
    struct table hosts, users;
    TAILQ_HEAD(, record) failures; /* by their latest */
    TAILQ_HEAD(, applicant) line;
    bool is_busy;
    uint64_t turns;
};

/* False: out of memory. It must be destroyed all the same. */
bool guard_init(struct guard *guard, struct guard_settings settings, int stop_fd);
void guard_destroy(struct guard *guard);

/* Both return NULL, or the reason for a refusal. */
const char *guard_verify(struct guard *guard, struct address from, struct span user,
                         struct span password, struct span hash);
const char *guard_hash(struct guard *guard, struct address from, struct span password,
                       struct stored_field *hash);

#endif
