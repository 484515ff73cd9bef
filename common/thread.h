/* Any thread may use these to start threads, and to wait by the monotonic clock. */
#ifndef RECADO_COMMON_THREAD_H
#define RECADO_COMMON_THREAD_H

#include <pthread.h>

#include "common/base.h"

/* Starts a thread with a small stack and every signal blocked. Returns 0, or -1 with errno. */
int thread_start(pthread_t *thread, void *(*run)(void *), void *argument);

/*
 * The threads of a group come and go by themselves, under their owner's lock. Each one that ends
 * joins the one that ended before it, so none outlives thread_group_finish.
 */
struct thread_group {
    size_t count;
    pthread_cond_t emptied;
    pthread_t last_ended;
    bool any_ended;
};

void thread_group_init(struct thread_group *group);

/* Acts as thread_start. The caller holds the lock. */
int thread_group_start(struct thread_group *group, void *(*run)(void *), void *argument);

/* A member calls this last. It holds the lock, which this releases. */
void thread_group_exit(struct thread_group *group, pthread_mutex_t *lock);

/* Waits until all members have ended, and destroys the group. The caller does not hold the lock. */
void thread_group_finish(struct thread_group *group, pthread_mutex_t *lock);

/*
 * From now on, a thread that this one starts does not interrupt the thread that wakes it. Where
 * many threads wake each other, that saves most of the context switches.
 */
void thread_prefer_throughput(void);

/* Prepares a condition variable for thread_wait_until. */
void thread_cond_init(pthread_cond_t *cond);

/* Acts as pthread_cond_wait, but returns false when the deadline has passed. */
bool thread_wait_until(pthread_cond_t *cond, pthread_mutex_t *lock, int64_t deadline);

#endif
