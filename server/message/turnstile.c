#include "server/message/turnstile.h"

#include <sched.h>

#include "common/thread.h"

/* Lives on its thread's stack, so it must not be touched once `bell` is posted. */
struct sleeper {
    LIST_ENTRY(sleeper) link;
    sem_t bell;
    bool is_called;
};

void turnstile_init(struct turnstile *turnstile)
{
    *turnstile = (struct turnstile){ 0 };
    pthread_mutex_init(&turnstile->lock, NULL);
}

void turnstile_destroy(struct turnstile *turnstile)
{
    pthread_mutex_destroy(&turnstile->lock);
}

static unsigned own_lane(void)
{
    return (unsigned)sched_getcpu() % TURNSTILE_LANES;
}

/* The caller holds the lock. False if the deadline passed first. */
static bool await_call(struct turnstile *turnstile, int64_t deadline)
{
    struct sleeper self = { .is_called = false };
    sem_init(&self.bell, 0, 0);
    LIST_INSERT_HEAD(&turnstile->lanes[own_lane()], &self, link);
    pthread_mutex_unlock(&turnstile->lock);
    bool has_rung = thread_await_post(&self.bell, deadline);
    pthread_mutex_lock(&turnstile->lock);
    while (self.is_called && !has_rung) /* called at the deadline: the post is yet to come */
        has_rung = sem_wait(&self.bell) == 0;
    LIST_REMOVE(&self, link);
    sem_destroy(&self.bell);
    if (self.is_called)
        turnstile->has_called = false;
    return self.is_called;
}

bool turnstile_enter(struct turnstile *turnstile, int64_t deadline)
{
    pthread_mutex_lock(&turnstile->lock);
    while (turnstile->is_taken && await_call(turnstile, deadline))
        continue;
    bool is_free = !turnstile->is_taken;
    turnstile->is_taken = true;
    pthread_mutex_unlock(&turnstile->lock);
    return is_free;
}

/*
 * The kernel tends to wake a thread on the core where it last ran. If another program is busy
 * there, nobody accepts for the rest of its time slice, so a sleeper from this core goes first.
 * Taking the newest lets the spare ones reach their deadlines.
 */
static struct sleeper *choose_sleeper(const struct turnstile *turnstile)
{
    struct sleeper *sleeper = NULL;
    for (unsigned i = 0, own = own_lane(); i < TURNSTILE_LANES && !sleeper; i++)
        sleeper = LIST_FIRST(&turnstile->lanes[(own + i) % TURNSTILE_LANES]);
    return sleeper;
}

void turnstile_leave(struct turnstile *turnstile)
{
    pthread_mutex_lock(&turnstile->lock);
    turnstile->is_taken = false;
    struct sleeper *next = turnstile->has_called ? NULL : choose_sleeper(turnstile);
    if (next)
        next->is_called = turnstile->has_called = true;
    pthread_mutex_unlock(&turnstile->lock);
    if (next)
        sem_post(&next->bell);
}
