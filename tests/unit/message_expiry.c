/* The date by which things may expire. A jump is made by moving what the clock remembers. */
#include "common/clock.h"
#include "common/options.h"
#include "server/message/store/expiry.h"
#include "tests/support/runner.h"

#define WEEK_MS ((int64_t)7 * DAY_MS)

static void assert_near(int64_t date, int64_t offset)
{
    int64_t error = date - (clock_date_ms() + offset);
    ck_assert(error > -DAY_MS && error < DAY_MS);
}

static const int64_t jumps[] = { WEEK_MS, -WEEK_MS };

TEST_EACH(a_jump_counts_only_once_it_has_lasted, ARRAY_LEN(jumps))
{
    struct expiry_clock clock;
    expiry_clock_init(&clock, WEEK_MS);
    ck_assert_int_eq(expiry_date(&clock), 1);
    clock.settles_at = 0;
    assert_near(expiry_date(&clock), 0);

    clock.trusted_offset = clock.offset -= jumps[_i];
    assert_near(expiry_date(&clock), MIN(-jumps[_i], 0));
    assert_near(expiry_after(&clock, 0), MAX(-jumps[_i], 0));
    clock.settles_at = 0;
    assert_near(expiry_date(&clock), 0);
    assert_near(expiry_after(&clock, 0), 0);
}
