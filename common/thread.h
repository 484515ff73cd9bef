/* Threads as Recado starts them, and timed waits on the monotonic clock. Any thread. */
#ifndef RECADO_COMMON_THREAD_H
#define RECADO_COMMON_THREAD_H

#include <pthread.h>

#include "common/base.h"

/*
 * Starts a thread with a small stack and every signal blocked. With `joinable` NULL the thread
 * is detached. Returns 0, or -1 with errno.
 */
int thread_start(pthread_t *joinable, void *(*run)(void *), void *argument);

/* Prepares a condition variable for thread_wait_until. */
void thread_cond_init(pthread_cond_t *cond);

/* As pthread_cond_wait. False when the deadline has passed. */
bool thread_wait_until(pthread_cond_t *cond, pthread_mutex_t *lock, int64_t deadline);

#endif
