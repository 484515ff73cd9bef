/* A system test cannot make a message late without waiting, so the rule is checked here. */
#include <stdlib.h>

#include "client/message/display.h"
#include "common/clock.h"
#include "tests/support/runner.h"

static bool ends_with(uint64_t time_ms, const char *end)
{
    struct writer out = { 0 };
    struct login_frame delivery = { LOGIN_DELIVERY, SPAN("ana"), .text = SPAN("x"),
                                    .recipient = SPAN("bob"), .time = time_ms };
    put_delivery(&out, &delivery, "bob");
    const char *found = strstr(written_text(&out), end);
    bool is_at_end = found && strcmp(found, end) == 0;
    writer_free(&out);
    return is_at_end;
}

TEST(only_a_late_message_shows_its_time)
{
    setenv("TZ", "CET-1", true);
    ck_assert(ends_with(1000000000999, "   END\n   TIME 2001-09-09 02:46:40\n"));
    ck_assert(ends_with((uint64_t)clock_date_ms(), "   END\n"));
    ck_assert(ends_with(0, "   END\n"));
}
