#include "tests/bench/scale.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

enum { USUAL, TENFOLD, SIZES, ROUND_MS = 50, TIMED_ROUNDS_EACH = 3 };

/* The measuring processes write these, in memory that they share with their parent. */
struct costs {
    struct figure bytes[SIZES], microseconds[MAX_OPERATIONS][SIZES];
};

/* A cost that grew with the items would give up to 10. This leaves room for caches and tables. */
#define MOST_GROWTH 1.5

static double bytes_for_an_item(const struct scenario *scenario, struct subject *subject)
{
    scenario->start(subject);
    double before = (double)child_status(subject->server, "RssAnon");
    scenario->fill(subject);
    return ((double)child_status(subject->server, "RssAnon") - before) * 1024 / subject->size;
}

/* This counts the server's processor time, which other work disturbs less than elapsed time. */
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

static void print_growth(const char *what, const char *unit, const struct figure costs[SIZES])
{
    print_figure(text_of("  %s, usual", what), &costs[USUAL], unit);
    print_figure(text_of("  %s, tenfold", what), &costs[TENFOLD], unit);
    print_ratio_target(text_of("  %s, tenfold / usual", what), &costs[TENFOLD], &costs[USUAL],
                       AT_MOST, MOST_GROWTH);
}

/* Memory can be measured only once on a server, so each call starts a new pair of them. */
static void measure(const struct scenario *scenario, struct costs *costs)
{
    struct subject subjects[SIZES] = { { .size = scenario->usual },
                                       { .size = 10 * scenario->usual } };
    for (size_t size = 0; size < SIZES; size++)
        figure_add(&costs->bytes[size], bytes_for_an_item(scenario, &subjects[size]));
    for (size_t i = 0; i < MAX_OPERATIONS && scenario->operations[i].run; i++)
        for (struct turns turn = { SIZES, .rounds = TIMED_ROUNDS_EACH }; next_turn(&turn);)
            figure_add(&costs->microseconds[i][turn.who],
                       microseconds_for(&scenario->operations[i], &subjects[turn.who]));
}

void scale_run(const char *server, const struct scenario *scenario)
{
    printf("  %s, %u -> %u %s\n", server, scenario->usual, 10 * scenario->usual, scenario->items);
    struct costs *costs =
        mmap(NULL, sizeof *costs, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    REQUIRE(costs != MAP_FAILED, "out of memory");
    for (size_t round = 0; round < FEW_ROUNDS; round++) {
        int status = 0;
        pid_t pid = fork();
        if (pid == 0) {
            measure(scenario, costs);
            _exit(EXIT_SUCCESS);
        }
        REQUIRE(pid > 0 && waitpid(pid, &status, 0) == pid && status == 0,
                "the measurement failed");
    }
    print_growth("memory for each", "bytes", costs->bytes);
    for (size_t i = 0; i < MAX_OPERATIONS && scenario->operations[i].run; i++)
        print_growth(scenario->operations[i].name, "us", costs->microseconds[i]);
    munmap(costs, sizeof *costs);
}
