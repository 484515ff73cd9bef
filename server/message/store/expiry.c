#include "server/message/store/expiry.h"

#include <inttypes.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/log.h"

enum { LONGEST_SETTLE_MS = 10 * 60 * 1000, SMALLEST_JUMP_MS = 5000, LONG_AGO = 1 };

/* These are the date by the wall clock and by the trusted offset, whichever way they differ. */
struct dates {
    int64_t earlier, later;
};

void expiry_clock_init(struct expiry_clock *clock, uint64_t shortest_lifetime_ms)
{
    int64_t settle_ms = (int64_t)MIN(shortest_lifetime_ms, LONGEST_SETTLE_MS), now = clock_ms();
    int64_t offset = clock_date_ms() - now;
    *clock = (struct expiry_clock){ settle_ms, offset, now + settle_ms, .trusted_offset = offset };
}

static struct dates read_dates(struct expiry_clock *clock)
{
    static struct log_limit jumps;
    int64_t now = clock_ms(), date = clock_date_ms(), jump = date - now - clock->offset;
    clock->offset = date - now;
    if (llabs(jump) >= SMALLEST_JUMP_MS) {
        log_limited(&jumps, "the clock has jumped by %+" PRId64 " s", jump / 1000);
        clock->settles_at = now + clock->settle_ms;
    } else if (now >= clock->settles_at) {
        clock->trusted_offset = clock->offset;
        clock->has_settled = true;
    }
    int64_t trusted = now + clock->trusted_offset;
    return (struct dates){ clock->has_settled ? MIN(date, trusted) : LONG_AGO, MAX(date, trusted) };
}

int64_t expiry_date(struct expiry_clock *clock)
{
    int64_t date = read_dates(clock).earlier;
    return MAX(date, LONG_AGO);
}

int64_t expiry_after(struct expiry_clock *clock, uint64_t lifetime_ms)
{
    return read_dates(clock).later + (int64_t)lifetime_ms;
}
