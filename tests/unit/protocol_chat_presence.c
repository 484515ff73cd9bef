/* The limit on who is online, which takes a long time to reach through a broker. */
#include "protocol/chat/presence.h"
#include "tests/support/runner.h"

TEST(a_newcomer_past_the_limit_stays_offline_until_others_have_left)
{
    enum { LIMIT = 100000, ONLINE_MS = 30000, NOW = 1000000, LATER = NOW + ONLINE_MS };
    struct presence presence;
    char digits[DECIMAL_MAX];
    ck_assert(presence_init(&presence, ONLINE_MS));
    for (uint64_t user = 0; user < LIMIT; user++)
        REQUIRE(presence_record(&presence, span_from_number(user, digits), NOW, NOW),
                "too few fit");
    ck_assert(!presence_record(&presence, SPAN("beyond"), NOW, NOW));
    ck_assert(!presence_is_online(&presence, SPAN("beyond"), NOW));
    ck_assert(presence_is_online(&presence, SPAN("0"), NOW));
    ck_assert(presence_record(&presence, SPAN("beyond"), LATER, LATER));
    presence_free(&presence);
}
