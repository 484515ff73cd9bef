#include "tests/soak/usage.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

enum { MAX_SERVERS = 16, SAMPLE_INTERVAL_MS = 100, MARGIN_MS = 1500 };

/*
 * malloc keeps some of what was freed, and a longer run meets a higher peak. It does so for each
 * arena, and threads that come and go have many.
 */
enum { ALLOWED_KIB = 1024, ALLOWED_WITH_ARENAS_KIB = 4096 };

/* A store keeps some free pages, and remembers each series for a week, which is hours of rounds. */
enum { ALLOWED_STORE_KIB = 4096 };

static struct {
    const char *path;
    uint64_t baseline_kib, last_kib;
} store;

struct usage_sample {
    uint64_t kib, threads, files;
};

static struct usage {
    const char *name;
    struct child *server;
    struct usage_sample baseline, last;
} usages[MAX_SERVERS];
static size_t usage_count;

#define EACH_USAGE(usage)         \
    struct usage *usage = usages; \
    usage < usages + usage_count; \
    usage++

struct child *usage_watch(const char *name, struct child *server)
{
    REQUIRE(usage_count < MAX_SERVERS, "too many servers");
    usages[usage_count++] = (struct usage){ name, .server = server };
    return server;
}

void usage_watch_store(const char *path)
{
    store.path = path;
}

static uint64_t store_kib(void)
{
    struct stat status;
    REQUIRE(stat(store.path, &status) == 0, "cannot find %s", store.path);
    return (uint64_t)status.st_size / 1024;
}

/* Pages of files come and go as the kernel likes, and swapping must not hide a leak. */
static uint64_t memory_of(const struct child *server)
{
    return child_status(server, "RssAnon") + child_status(server, "VmSwap");
}

/* Each figure's minimum is kept, so that a periodic task is not mistaken for a leak. */
static void read_at_rest(void)
{
    for (EACH_USAGE(usage))
        usage->last = (struct usage_sample){ UINT64_MAX, UINT64_MAX, UINT64_MAX };
    int64_t end = clock_after(strtoull(LINGER_MS, NULL, 10) + MARGIN_MS);
    for (; clock_ms() < end; io_pause(SAMPLE_INTERVAL_MS, NO_CANCEL)) {
        for (EACH_USAGE(usage)) {
            struct usage_sample now = { memory_of(usage->server),
                                        child_status(usage->server, "Threads"),
                                        child_open_files(usage->server) };
            usage->last = (struct usage_sample){ MIN(usage->last.kib, now.kib),
                                                 MIN(usage->last.threads, now.threads),
                                                 MIN(usage->last.files, now.files) };
        }
    }
    store.last_kib = store_kib();
}

void usage_record_baseline(void)
{
    read_at_rest();
    printf("KiB under load, of");
    for (EACH_USAGE(usage)) {
        usage->baseline = usage->last;
        printf("%s %s", usage == usages ? "" : ",", usage->name);
    }
    printf(", and the store's file:\n");
    store.baseline_kib = store.last_kib;
}

void usage_print_memory(void)
{
    for (EACH_USAGE(usage))
        printf("%7" PRIu64, memory_of(usage->server));
    printf("%7" PRIu64 "\n", store_kib());
}

static uint64_t allowed_kib(const struct usage *usage)
{
    bool has_arenas = strcmp(usage->server->name, "server") == 0;
    return usage->baseline.kib + (has_arenas ? ALLOWED_WITH_ARENAS_KIB : ALLOWED_KIB);
}

/* Returns the names of the resources that have grown, or "". */
static const char *growth_of(const struct usage *usage)
{
    return text_of("%s%s%s", usage->last.kib > allowed_kib(usage) ? " memory" : "",
                   usage->last.threads > usage->baseline.threads ? " threads" : "",
                   usage->last.files > usage->baseline.files ? " descriptors" : "");
}

static const char *change_of(uint64_t before, uint64_t after)
{
    return text_of("%" PRIu64 " -> %" PRIu64, before, after);
}

void usage_check(void)
{
    const char *leaks = "";
    read_at_rest();
    printf("%-18s %16s %8s %9s %12s %7s\n", "At rest", "KiB", "allowed", "threads", "descriptors",
           "CPU, s");
    for (EACH_USAGE(usage)) {
        printf("%-18s %16s %8" PRIu64 " %9s %12s %7.1f\n", usage->name,
               change_of(usage->baseline.kib, usage->last.kib), allowed_kib(usage),
               change_of(usage->baseline.threads, usage->last.threads),
               change_of(usage->baseline.files, usage->last.files),
               (double)child_cpu_ns(usage->server) / 1e9);
        if (*growth_of(usage))
            leaks = text_of("%s\n%s leaks%s", leaks, usage->name, growth_of(usage));
    }
    uint64_t allowed = store.baseline_kib + ALLOWED_STORE_KIB;
    printf("%-18s %16s %8" PRIu64 "\n", store.path, change_of(store.baseline_kib, store.last_kib),
           allowed);
    if (store.last_kib > allowed)
        leaks = text_of("%s\n%s grows", leaks, store.path);
    REQUIRE(!*leaks, "not back at the base:%s", leaks);
    for (EACH_USAGE(usage))
        assert_idle(usage->server);
}
