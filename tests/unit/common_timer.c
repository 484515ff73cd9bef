/* The heap of timers against a plain model. */
#include <stdlib.h>

#include "common/net/timer.h"
#include "tests/support/runner.h"

static struct timer all[300];
static bool is_set[ARRAY_LEN(all)];
static int64_t last_fired;

static void note_firing(struct timer *timer)
{
    REQUIRE(is_set[timer - all] && timer->due >= last_fired, "fired unset or out of order");
    is_set[timer - all] = false;
    last_fired = timer->due;
}

TEST(fires_exactly_what_is_due_in_order)
{
    struct timers timers = { 0 };
    unsigned seed = 1;
    for (int64_t now = 0; now < 3000; now++) {
        for (int changes = 0; changes < 5; changes++) {
            size_t i = (size_t)rand_r(&seed) % ARRAY_LEN(all);
            all[i].fire = note_firing;
            is_set[i] = rand_r(&seed) % 4 != 0;
            if (is_set[i])
                timer_set(&timers, &all[i], now + rand_r(&seed) % 200);
            else
                timer_cancel(&all[i]);
        }
        timers_fire(&timers, now);
        ck_assert_int_le(last_fired, now);
        for (size_t i = 0; i < ARRAY_LEN(all); i++)
            REQUIRE(!is_set[i] || all[i].due > now, "timer %zu was missed", i);
    }
}
