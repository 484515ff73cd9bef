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
    { "team-send", bench_team_send },
    { "team-group-absent", bench_team_group_absent },
    { "team-group-present", bench_team_group_present },
    { "team-idle", bench_team_idle },
    { "team-history", bench_team_history },
    { "team-backlog-classic", bench_team_backlog_classic },
    { "team-backlog-login", bench_team_backlog_login },
    { "team-backlog-postgres", bench_team_backlog_postgres },
    { "team-unregister", bench_team_unregister },
    { "pubsub-fan-out", bench_pubsub_fan_out },
    { "pubsub-latency", bench_pubsub_latency },
    { "pubsub-topics", bench_pubsub_topics },
    { "pubsub-one-in-flight", bench_pubsub_one_in_flight },
    { "webpubsub", bench_webpubsub },
    { "gateway", bench_gateway },
    { "gateway-nats", bench_gateway_nats },
    { "chat", bench_chat },
    { "scale-message", bench_scale_message },
    { "scale-pubsub", bench_scale_pubsub },
    { "scale-chat", bench_scale_chat },
    { "baseline-message-send", baseline_message_send },
    { "baseline-message-delivery", baseline_message_delivery },
    { "baseline-message-login", baseline_message_login },
    { "baseline-message-postgres", baseline_message_postgres },
    { "baseline-pubsub-fan-out", baseline_pubsub_fan_out },
    { "baseline-pubsub-latency", baseline_pubsub_latency },
    { "baseline-pubsub-topics", baseline_pubsub_topics },
    { "baseline-pubsub-one-in-flight", baseline_pubsub_one_in_flight },
    { "baseline-webpubsub", baseline_webpubsub },
    { "baseline-gateway", baseline_gateway },
    { "baseline-gateway-nats", baseline_gateway_nats },
    { "baseline-chat", baseline_chat },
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

static double seconds_since(int64_t began_ms)
{
    return (double)(clock_ms() - began_ms) / 1000;
}

static void run_benchmark(const char *name, void (*run)(void))
{
    use_build_if_given(THIS_BUILD); /* A wrong BASELINE fails here, before anything is measured. */
    int64_t began = clock_ms();
    /* The files go beside the build, because /tmp may be in memory, where a sync costs nothing. */
    char scratch[] = "bench-XXXXXX";
    REQUIRE(mkdtemp(scratch) && chdir(scratch) == 0, "cannot make a directory");
    printf("%s\n", name);
    run();
    child_stop_all();
    REQUIRE(chdir("..") == 0, "cannot leave %s", scratch);
    remove_tree(scratch);
    printf("  %s took %.0f s\n", name, seconds_since(began));
}

static bool begins_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

int main(int argc, char **argv)
{
    const char *wanted = argc > 1 ? argv[1] : "";
    setvbuf(stdout, NULL, _IOLBF, 0);
    signal(SIGPIPE, SIG_IGN);
    process_raise_file_limit();
    setenv("PATH", text_of("%s:/usr/sbin", getenv("PATH")), 1);
    int64_t began = clock_ms();
    size_t ran = 0, skipped = 0;
    for (size_t i = 0; i < ARRAY_LEN(benchmarks); i++) {
        if (!begins_with(benchmarks[i].name, wanted))
            continue;
        if (begins_with(benchmarks[i].name, "baseline") && !has_baseline()) {
            skipped++;
            continue;
        }
        if (ran++ == 0)
            puts(
                "Each figure is the median of its rounds, followed by the lowest and the highest.");
        run_benchmark(benchmarks[i].name, benchmarks[i].run);
    }
    REQUIRE(ran + skipped > 0, "no benchmark's name begins with '%s'", wanted);
    if (skipped > 0)
        puts("baseline is skipped: set BASELINE to the bin directory of another build to run it.");
    if (ran > 1)
        printf("The %zu benchmarks took %.0f s.\n", ran, seconds_since(began));
    return EXIT_SUCCESS;
}
