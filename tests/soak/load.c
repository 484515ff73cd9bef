#include "tests/soak/load.h"

#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MAX_LOADS = 32, TICK_MS = 10 };

static struct runner {
    struct load load;
    pid_t pid; /* It is the running round's process, or 0. */
    int64_t due;
    unsigned rounds;
} runners[MAX_LOADS];
static size_t runner_count;

void load_add(struct load load)
{
    REQUIRE(runner_count < MAX_LOADS, "too many loads");
    runners[runner_count++].load = load;
}

static void start_round(struct runner *runner)
{
    static unsigned number;
    number++;
    runner->pid = fork();
    REQUIRE(runner->pid >= 0, "cannot fork");
    if (runner->pid == 0) {
        runner->load.round(&runner->load, number);
        _exit(EXIT_SUCCESS);
    }
}

static void collect_round(struct runner *runner)
{
    int status = 0;
    if (waitpid(runner->pid, &status, WNOHANG) != runner->pid)
        return;
    /* Check reports only the first failure, which is the round's own. */
    if (status != 0)
        printf("Round %u of \"%s\" failed.\n", runner->rounds + 1, runner->load.name);
    REQUIRE(status == 0, "a round ended with status %#x", status);
    runner->pid = 0;
    runner->rounds++;
    runner->due = clock_after(runner->load.pause_ms);
}

void loads_run(uint64_t ms)
{
    int64_t end = clock_after(ms);
    for (bool is_busy = true; is_busy; io_pause(TICK_MS, NO_CANCEL)) {
        int64_t now = clock_ms();
        is_busy = now < end;
        for (struct runner *runner = runners; runner < runners + runner_count; runner++) {
            if (runner->pid != 0)
                collect_round(runner);
            else if (now < end && now >= runner->due)
                start_round(runner);
            is_busy |= runner->pid != 0;
        }
    }
}

void loads_report(void)
{
    for (size_t i = 0; i < runner_count; i++)
        printf("%-28s %7u rounds\n", runners[i].load.name, runners[i].rounds);
}

void close_or_reset(int fd, size_t turn)
{
    if (turn % 2 == 1)
        net_abort(fd);
    else
        close(fd);
}

void send_partial_and_close(unsigned port, struct span start)
{
    for (size_t turn = 0; turn < 2; turn++) {
        int fd = peer_connect(port);
        peer_send(fd, start);
        close_or_reset(fd, turn);
    }
}

bool is_disconnected(int fd)
{
    return poll(&(struct pollfd){ fd, .events = POLLRDHUP }, 1, 0) > 0;
}
