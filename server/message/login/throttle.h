/*
 * The throttle runs scrypt for one password at a time, serves addresses in turn, and limits wrong
 * passwords. A flood thus costs one hash's memory and one core's spare time. Any thread may call
 * it.
 */
#ifndef RECADO_SERVER_MESSAGE_LOGIN_THROTTLE_H
#define RECADO_SERVER_MESSAGE_LOGIN_THROTTLE_H

#include <pthread.h>
#include <sys/queue.h>

#include "common/table.h"
#include "server/message/store/types.h"

struct throttle_settings {
    uint64_t max_attempts; /* One address may give this many wrong passwords in a minute. */
    uint64_t cost, wait_ms;
};

struct login_throttle {
    struct throttle_settings settings;
    int stop_fd;

    pthread_mutex_t lock;
    struct table hosts, users;
    TAILQ_HEAD(, record) failures; /* They are in order of their latest failure. */
    TAILQ_HEAD(, hash_job) waiting;
    bool is_busy;
    uint64_t turns;
};

/* False means that memory ran out. The throttle must be destroyed all the same. */
bool throttle_init(struct login_throttle *throttle, struct throttle_settings settings, int stop_fd);
void throttle_destroy(struct login_throttle *throttle);

/* Both return NULL, or the reason for a refusal. */
const char *throttle_verify(struct login_throttle *throttle, struct address from, struct span user,
                            struct span password, struct span hash);
const char *throttle_hash(struct login_throttle *throttle, struct address from,
                          struct span password, struct stored_field *hash);

#endif
