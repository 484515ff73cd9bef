#include "common/thread.h"

#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <time.h>

/* A stack has room for SQLite's deepest call, and thousands must fit in the address space. */
enum { STACK_SIZE = 256 * 1024 };

int thread_start(pthread_t *thread, void *(*run)(void *), void *argument)
{
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);

    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int error = pthread_create(thread, &attributes, run, argument);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    pthread_attr_destroy(&attributes);
    errno = error;
    return error == 0 ? 0 : -1;
}

void thread_group_init(struct thread_group *group)
{
    *group = (struct thread_group){ 0 };
    pthread_cond_init(&group->emptied, NULL);
}

int thread_group_start(struct thread_group *group, void *(*run)(void *), void *argument)
{
    pthread_t thread;
    if (thread_start(&thread, run, argument) < 0)
        return -1;
    group->count++;
    return 0;
}

void thread_group_exit(struct thread_group *group, pthread_mutex_t *lock)
{
    pthread_t previous = group->last_ended;
    bool has_previous = group->any_ended;
    group->last_ended = pthread_self();
    group->any_ended = true;
    if (--group->count == 0)
        pthread_cond_signal(&group->emptied);
    pthread_mutex_unlock(lock);
    if (has_previous)
        pthread_join(previous, NULL);
}

void thread_group_finish(struct thread_group *group, pthread_mutex_t *lock)
{
    pthread_mutex_lock(lock);
    while (group->count > 0)
        pthread_cond_wait(&group->emptied, lock);
    pthread_mutex_unlock(lock);
    if (group->any_ended)
        pthread_join(group->last_ended, NULL);
    pthread_cond_destroy(&group->emptied);
}

void thread_prefer_throughput(void)
{
    if (sched_getscheduler(0) == SCHED_OTHER) /* An operator's own choice stands. */
        sched_setscheduler(0, SCHED_BATCH, &(struct sched_param){ 0 });
}

void thread_cond_init(pthread_cond_t *cond)
{
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(cond, &attributes);
    pthread_condattr_destroy(&attributes);
}

bool thread_wait_until(pthread_cond_t *cond, pthread_mutex_t *lock, int64_t deadline)
{
    struct timespec when = { (time_t)(deadline / 1000), (long)(deadline % 1000) * 1000000 };
    return pthread_cond_timedwait(cond, lock, &when) != ETIMEDOUT;
}
