/* Runs the benchmarks whose names begin with the argument, or all of them. */
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/process.h"
#include "tests/bench/bench.h"

static const struct {
    const char *name;
    void (*run)(void);
} benchmarks[] = {
    { "message-send", bench_message_send },
    { "message-delivery", bench_message_delivery },
    { "message-large-store", bench_message_large_store },
    { "message-login", bench_message_login },
    { "message-postgres", bench_message_postgres },
    { "pubsub-fan-out", bench_pubsub_fan_out },
    { "pubsub-latency", bench_pubsub_latency },
    { "pubsub-topics", bench_pubsub_topics },
    { "webpubsub", bench_webpubsub },
    { "gateway", bench_gateway },
    { "gateway-nats", bench_gateway_nats },
    { "chat", bench_chat },
    { "scale-message", bench_scale_message },
    { "scale-pubsub", bench_scale_pubsub },
    { "scale-chat", bench_scale_chat },
};

void fail_at(const char *file, int line, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    fprintf(stderr, "%s:%d: ", file, line);
    vfprintf(stderr, format, args);
    fputc('\n', stderr);
    va_end(args);
    exit(EXIT_FAILURE);
}

static int compare(const void *a, const void *b)
{
    double x = *(const double *)a, y = *(const double *)b;
    return (x > y) - (x < y);
}

double quantile(double *values, size_t count, double fraction)
{
    REQUIRE(count > 0, "nothing was measured");
    qsort(values, count, sizeof *values, compare);
    return values[(size_t)((double)(count - 1) * fraction)];
}

double close_median(const double rounds[CLOSE_ROUNDS])
{
    double sorted[CLOSE_ROUNDS];
    memcpy(sorted, rounds, sizeof sorted);
    return quantile(sorted, CLOSE_ROUNDS, 0.5);
}

double close_ratio(const double ours[CLOSE_ROUNDS], const double theirs[CLOSE_ROUNDS])
{
    double ratios[CLOSE_ROUNDS];
    for (size_t i = 0; i < CLOSE_ROUNDS; i++)
        ratios[i] = ours[i] / theirs[i];
    return close_median(ratios);
}

void print_figure(const char *what, double value, const char *unit)
{
    printf("  %-52s %12.*f %s\n", what, value < 10 ? 2 : value < 100 ? 1 : 0, value, unit);
}

void print_target(const char *what, double value, enum bound bound, double target)
{
    bool met = bound == AT_LEAST ? value >= target : value <= target;
    printf("  %-52s %12.2f (target: at %s %g, %s)\n", what, value,
           bound == AT_LEAST ? "least" : "most", target, met ? "met" : "MISSED");
}

static bool is_listening(unsigned port)
{
    int fd = net_connect(loopback(port), clock_after(PATIENCE_MS), NO_CANCEL);
    return fd >= 0 && close(fd) == 0;
}

unsigned free_port(void)
{
    int probe = peer_bind("127.0.0.1");
    unsigned port = peer_port(probe);
    close(probe);
    return port;
}

struct child *start_listening(const char *program, bool foreign, const char *const *arguments)
{
    return start_listening_at(free_port(), program, foreign, arguments);
}

struct child *start_listening_at(unsigned port, const char *program, bool foreign,
                                 const char *const *arguments)
{
    const char *filled[32] = { NULL };
    for (size_t i = 0; arguments[i]; i++)
        filled[i] = strcmp(arguments[i], "PORT") == 0 ? text_of("%u", port) : arguments[i];
    struct child *child =
        child_start((struct child_setup){ program, foreign, .arguments = filled });
    child->port = port;
    AWAIT(is_listening(port), "%s did not start: %s", program, child_errors(child));
    return child;
}

struct forked start_forked(void (*serve)(int listener))
{
    int listener = peer_listen();
    struct forked forked = { fork(), peer_port(listener) };
    REQUIRE(forked.pid >= 0, "cannot fork");
    if (forked.pid == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        serve(listener);
        _exit(EXIT_SUCCESS);
    }
    close(listener);
    return forked;
}

void stop_forked(struct forked forked)
{
    kill(forked.pid, SIGKILL);
    waitpid(forked.pid, NULL, 0);
}

int main(int argc, char **argv)
{
    const char *wanted = argc > 1 ? argv[1] : "";
    setvbuf(stdout, NULL, _IOLBF, 0);
    signal(SIGPIPE, SIG_IGN);
    process_raise_file_limit();
    setenv("PATH", text_of("%s:/usr/sbin", getenv("PATH")), 1);
    size_t ran = 0;
    for (size_t i = 0; i < ARRAY_LEN(benchmarks); i++) {
        if (strncmp(benchmarks[i].name, wanted, strlen(wanted)) != 0)
            continue;
        /* Beside the build, since /tmp may be in memory, where a sync costs nothing. */
        char scratch[] = "bench-XXXXXX";
        REQUIRE(mkdtemp(scratch) && chdir(scratch) == 0, "cannot make a directory");
        printf("%s\n", benchmarks[i].name);
        benchmarks[i].run();
        child_stop_all();
        REQUIRE(chdir("..") == 0, "cannot leave %s", scratch);
        remove_tree(scratch);
        ran++;
    }
    REQUIRE(ran > 0, "no benchmark's name begins with '%s'", wanted);
    return EXIT_SUCCESS;
}
