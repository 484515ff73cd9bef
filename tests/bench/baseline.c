#include "tests/bench/baseline.h"

#include <stdlib.h>
#include <unistd.h>

#include "tests/support/files.h"
#include "tests/support/require.h"

#define LEAST_SPEED 0.9

bool has_baseline(void)
{
    const char *directory = getenv("RECADO_BASELINE");
    return directory && *directory;
}

void use_build(enum build build)
{
    static const char *directories[BUILDS];
    if (!directories[THIS_BUILD]) {
        const char *own = getenv("RECADO_BIN"), *other = getenv("RECADO_BASELINE");
        REQUIRE(own && other, "RECADO_BIN and RECADO_BASELINE must both be set");
        REQUIRE(access(text_of("%s/server", other), X_OK) == 0,
                "BASELINE must be the bin directory of a build, but %s has no server", other);
        directories[THIS_BUILD] = text_of("%s", own);
        directories[OTHER_BUILD] = text_of("%s", other);
    }
    setenv("RECADO_BIN", directories[build], 1);
}

bool use_build_if_given(enum build build)
{
    if (has_baseline())
        use_build(build);
    return has_baseline() || build == THIS_BUILD;
}

static void print_builds(const char *what, const struct figure figures[BUILDS], const char *unit)
{
    print_figure(text_of("%s: this build", what), &figures[THIS_BUILD], unit);
    print_figure(text_of("%s: baseline", what), &figures[OTHER_BUILD], unit);
}

void print_baseline_rates(const char *what, const struct figure rates[BUILDS])
{
    print_builds(what, rates, "/s");
    print_ratio_target(text_of("%s: this build / baseline", what), &rates[THIS_BUILD],
                       &rates[OTHER_BUILD], AT_LEAST, LEAST_SPEED);
}

void print_baseline_times(const char *what, const struct figure microseconds[BUILDS])
{
    print_builds(what, microseconds, "us");
    print_ratio_target(text_of("%s: baseline / this build", what), &microseconds[OTHER_BUILD],
                       &microseconds[THIS_BUILD], AT_LEAST, LEAST_SPEED);
}
