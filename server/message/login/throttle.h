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

struct throttle_settings {
    uint64_t max_attempts; /* wrong ones in a minute, from one address */
    uint64_t cost, wait_ms;
};

struct login_throttle {
    struct throttle_settings settings;
    int stop_fd;

    pthread_mutex_t lock;
    struct table hosts, users;
    TAILQ_HEAD(, record) failures; /* by their latest */
    TAILQ_HEAD(, hash_job) waiting;
    bool is_busy;
    uint64_t turns;
};

/* False: out of memory. It must be destroyed all the same. */
bool throttle_init(struct login_throttle *throttle, struct throttle_settings settings, int stop_fd);
void throttle_destroy(struct login_throttle *throttle);

/* Both return NULL, or the reason for a refusal. */
const char *throttle_verify(struct login_throttle *throttle, struct address from, struct span user,
                            struct span password, struct span hash);
const char *throttle_hash(struct login_throttle *throttle, struct address from,
                          struct span password, struct stored_field *hash);

#endif
