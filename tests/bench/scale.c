#include "tests/bench/scale.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

enum { USUAL, TENFOLD, SIZES, ROUND_MS = 150 };

/* A cost that grew with the items would give up to 10. This leaves room for caches and tables. */
#define MOST_GROWTH 1.5

static double bytes_for_an_item(const struct scenario *scenario, struct subject *subject)
{
    scenario->start(subject);
    double before = (double)child_status(subject->server, "RssAnon");
    scenario->fill(subject);
    return ((double)child_status(subject->server, "RssAnon") - before) * 1024 / subject->size;
}

/* The server's processor time, which other work on the machine disturbs less than the clock's. */
static double microseconds_for(const struct operation *operation, struct subject *subject)
{
    unsigned first = subject->serial;
    uint64_t before = child_cpu_ns(subject->server);
    for (int64_t end = clock_after(ROUND_MS); subject->serial == first || clock_ms() < end;
         subject->serial++)
        operation->run(subject);
    double work = (double)(subject->serial - first) * (operation->reaches_all ? subject->size : 1);
    return (double)(child_cpu_ns(subject->server) - before) / 1000 / work;
}

static void print_growth(const char *what, const char *unit, double usual, double tenfold)
{
    print_target(text_of("  %s, %s: %.1f -> %.1f", what, unit, usual, tenfold), tenfold / usual,
                 AT_MOST, MOST_GROWTH);
}

static void measure(const struct scenario *scenario)
{
    struct subject subjects[SIZES] = { { .size = scenario->usual },
                                       { .size = 10 * scenario->usual } };
    double usual_bytes = bytes_for_an_item(scenario, &subjects[USUAL]);
    print_growth("each", "bytes", usual_bytes, bytes_for_an_item(scenario, &subjects[TENFOLD]));
    for (size_t i = 0; i < ARRAY_LEN(scenario->operations) && scenario->operations[i].run; i++) {
        double times[SIZES][ROUNDS];
        for (size_t round = 0; round < ROUNDS; round++)
            for (size_t size = 0; size < SIZES; size++)
                times[size][round] = microseconds_for(&scenario->operations[i], &subjects[size]);
        print_growth(scenario->operations[i].name, "us", quantile(times[USUAL], ROUNDS, 0.5),
                     quantile(times[TENFOLD], ROUNDS, 0.5));
    }
}

void scale_run(const char *server, const struct scenario *scenario)
{
    printf("  %s, %u -> %u %s\n", server, scenario->usual, 10 * scenario->usual, scenario->items);
    int status = 0;
    pid_t pid = fork();
    if (pid == 0) {
        measure(scenario);
        _exit(EXIT_SUCCESS);
    }
    REQUIRE(pid > 0 && waitpid(pid, &status, 0) == pid && status == 0, "the measurement failed");
}
