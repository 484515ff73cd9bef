#include "tests/soak/usage.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum { MAX_SERVERS = 16, LOOK_EVERY_MS = 100, MARGIN_MS = 1500 };

/*
 * malloc keeps some of what was freed, and a longer run meets a higher peak. It does so for each
 * arena, and threads that come and go have many.
 */
enum { ALLOWED_KIB = 1024, ALLOWED_WITH_ARENAS_KIB = 4096 };

struct reading {
    uint64_t kib, threads, files;
};

static struct gauge {
    const char *name;
    struct child *server;
    struct reading base, last;
} gauges[MAX_SERVERS];
static size_t gauge_count;

#define EACH_GAUGE(gauge)         \
    struct gauge *gauge = gauges; \
    gauge < gauges + gauge_count; \
    gauge++

struct child *gauge_watch(const char *name, struct child *server)
{
    REQUIRE(gauge_count < MAX_SERVERS, "too many servers");
    gauges[gauge_count++] = (struct gauge){ name, .server = server };
    return server;
}

/* Pages of files come and go as the kernel likes, and swapping must not hide a leak. */
static uint64_t memory_of(const struct child *server)
{
    return child_status(server, "RssAnon") + child_status(server, "VmSwap");
}

/* Keeps the least of each, so that a periodic chore is not taken for something held. */
static void read_at_rest(void)
{
    for (EACH_GAUGE(gauge))
        gauge->last = (struct reading){ UINT64_MAX, UINT64_MAX, UINT64_MAX };
    int64_t end = clock_after(strtoull(LINGER_MS, NULL, 10) + MARGIN_MS);
    for (; clock_ms() < end; io_pause(LOOK_EVERY_MS, NO_CANCEL)) {
        for (EACH_GAUGE(gauge)) {
            struct reading now = { memory_of(gauge->server), child_status(gauge->server, "Threads"),
                                   child_open_files(gauge->server) };
            gauge->last = (struct reading){ MIN(gauge->last.kib, now.kib),
                                            MIN(gauge->last.threads, now.threads),
                                            MIN(gauge->last.files, now.files) };
        }
    }
}

void gauge_note_base(void)
{
    read_at_rest();
    printf("KiB under load, of");
    for (EACH_GAUGE(gauge)) {
        gauge->base = gauge->last;
        printf("%s %s", gauge == gauges ? "" : ",", gauge->name);
    }
    printf(":\n");
}

void gauge_print_memory(void)
{
    for (EACH_GAUGE(gauge))
        printf("%7" PRIu64, memory_of(gauge->server));
    printf("\n");
}

static uint64_t allowed_kib(const struct gauge *gauge)
{
    bool has_arenas = strcmp(gauge->server->name, "server") == 0;
    return gauge->base.kib + (has_arenas ? ALLOWED_WITH_ARENAS_KIB : ALLOWED_KIB);
}

/* The names of what has grown, or "". */
static const char *growth_of(const struct gauge *gauge)
{
    return text_of("%s%s%s", gauge->last.kib > allowed_kib(gauge) ? " memory" : "",
                   gauge->last.threads > gauge->base.threads ? " threads" : "",
                   gauge->last.files > gauge->base.files ? " descriptors" : "");
}

static const char *change_of(uint64_t before, uint64_t after)
{
    return text_of("%" PRIu64 " -> %" PRIu64, before, after);
}

void gauge_check(void)
{
    const char *leaks = "";
    read_at_rest();
    printf("%-18s %16s %8s %9s %12s %7s\n", "At rest", "KiB", "allowed", "threads", "descriptors",
           "CPU, s");
    for (EACH_GAUGE(gauge)) {
        printf("%-18s %16s %8" PRIu64 " %9s %12s %7.1f\n", gauge->name,
               change_of(gauge->base.kib, gauge->last.kib), allowed_kib(gauge),
               change_of(gauge->base.threads, gauge->last.threads),
               change_of(gauge->base.files, gauge->last.files),
               (double)child_cpu_ns(gauge->server) / 1e9);
        if (*growth_of(gauge))
            leaks = text_of("%s\n%s leaks%s", leaks, gauge->name, growth_of(gauge));
    }
    REQUIRE(!*leaks, "not back at the base:%s", leaks);
    for (EACH_GAUGE(gauge))
        assert_idle(gauge->server);
}
