/* Every server runs under load for RECADO_MINUTES, and must then hold no more than before. */
#include <stdio.h>
#include <stdlib.h>

#include "tests/soak/systems.h"
#include "tests/support/runner.h"

enum { MINUTE_MS = 60000, SHORTEST_WARM_UP_MS = 20000, STAGES = 10 };

TEST(every_server_returns_to_its_base)
{
    const char *minutes = getenv("RECADO_MINUTES");
    double length_ms = minutes ? strtod(minutes, NULL) * MINUTE_MS : 0;
    REQUIRE(length_ms > 0, "MINUTES must be a number above 0");
    uint64_t stage_ms = (uint64_t)length_ms / STAGES;
    setvbuf(stdout, NULL, _IOLBF, 0);

    soak_message();
    soak_line();
    soak_yamqtt();
    soak_webpubsub();
    soak_chat();
    soak_gateway();
    runner_at_end(child_stop_all);

    loads_run(MAX(stage_ms / 2, SHORTEST_WARM_UP_MS));
    usage_record_baseline();
    for (int stage = 0; stage < STAGES; stage++) {
        loads_run(stage_ms);
        usage_print_memory();
    }
    loads_report();
    usage_check();
    soak_stop_nats();
}
