/* The turn that idle threads take in accepting. */
#include <sched.h>

#include "common/clock.h"
#include "common/thread.h"
#include "server/message/turnstile.h"
#include "tests/support/runner.h"

enum { THREADS = 8, TURNS = 2000, LONG_MS = 600000 };

static struct turnstile turnstile;
static unsigned turns_taken; /* guarded by the turn alone */

static void *take_turns(void *patience_ms)
{
    for (int i = 0; i < TURNS; i++) {
        while (!turnstile_enter(&turnstile, clock_after(*(uint64_t *)patience_ms)))
            continue;
        unsigned before = turns_taken;
        if (i % 50 == 0)
            sched_yield();
        turns_taken = before + 1;
        turnstile_leave(&turnstile);
    }
    return NULL;
}

/* A call that an impatient thread took with it would leave a patient one asleep. */
TEST(admits_one_at_a_time_and_forgets_nobody)
{
    static uint64_t patience_ms[] = { 0, LONG_MS };
    pthread_t threads[THREADS];
    turnstile_init(&turnstile);
    for (size_t i = 0; i < THREADS; i++)
        ck_assert_int_eq(thread_start(&threads[i], take_turns, &patience_ms[i % 2]), 0);
    for (size_t i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    ck_assert_uint_eq(turns_taken, (uintmax_t)THREADS * TURNS);
    turnstile_destroy(&turnstile);
}

TEST(gives_up_at_the_deadline_and_leaves_the_turn_as_it_was)
{
    turnstile_init(&turnstile);
    ck_assert(turnstile_enter(&turnstile, clock_ms()));
    ck_assert(!turnstile_enter(&turnstile, clock_after(1)));
    ck_assert(!turnstile_enter(&turnstile, clock_ms()));
    turnstile_leave(&turnstile);
    ck_assert(turnstile_enter(&turnstile, clock_ms()));
    turnstile_destroy(&turnstile);
}
