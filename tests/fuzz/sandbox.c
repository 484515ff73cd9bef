#include "tests/fuzz/sandbox.h"

#include <stdio.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#include "common/net/time_sync.h"
#include "common/process.h"
#include "tests/support/require.h"

#define START_MS INT64_C(1767225600000) /* The cases' dates assume 2026-01-01T00:00:00Z. */

static int64_t now_ms; /* It is 0 outside the sandbox. */
static int64_t step_ms;
static unsigned random_text_count;
static FILE *real_stdout;

static ssize_t check_printed(void *cookie, const char *bytes, size_t len)
{
    (void)cookie;
    for (const char *at = bytes; at < bytes + len; at++)
        REQUIRE(((unsigned char)*at >= ' ' && *at != 0x7f) || *at == '\n' || *at == '\t',
                "the control character %#x is printed", *at);
    return (ssize_t)len;
}

void sandbox_reset(void)
{
    now_ms = START_MS;
    step_ms = 0;
    random_text_count = 0;
}

void sandbox_enter(void)
{
    static FILE *checked;
    if (!checked)
        checked = fopencookie(NULL, "w", (cookie_io_functions_t){ .write = check_printed });
    real_stdout = stdout;
    stdout = checked;
    process_stop_within(0); /* libFuzzer needs the alarm for itself. */
    sandbox_reset();
}

void sandbox_leave(void)
{
    fflush(stdout);
    stdout = real_stdout;
    now_ms = 0;
}

void sandbox_advance_clock(int64_t ms)
{
    now_ms += ms;
}

void sandbox_skip_waits(void)
{
    step_ms = 10000;
}

/* This is defined rather than wrapped, so that it replaces the shared libraries' calls too. */
int connect(int fd, __CONST_SOCKADDR_ARG address, socklen_t len)
{
    (void)fd, (void)address, (void)len;
    fail_at(__FILE__, __LINE__, "a fuzz target must connect to nothing");
}

int __real_clock_gettime(clockid_t clock, struct timespec *time);
int __wrap_clock_gettime(clockid_t clock, struct timespec *time)
{
    if (now_ms == 0)
        return __real_clock_gettime(clock, time);
    now_ms += step_ms;
    *time = (struct timespec){ now_ms / 1000, now_ms % 1000 * 1000000 };
    return 0;
}

int __real_io_write_all(int fd, struct span bytes);
int __wrap_io_write_all(int fd, struct span bytes)
{
    if (now_ms == 0 || fd > STDERR_FILENO)
        return __real_io_write_all(fd, bytes);
    check_printed(NULL, bytes.data, bytes.len);
    return 0;
}

bool __wrap_crypto_random_text(char *text, size_t size)
{
    snprintf(text, size, "%0*u", (int)size - 1, ++random_text_count);
    return true;
}

/* The descriptor stands in for a listening socket, and never becomes readable. */
int __wrap_net_listen(const char *host, unsigned port, struct error *err)
{
    (void)host, (void)port, (void)err;
    return eventfd(0, EFD_CLOEXEC);
}

/* The signals are left alone, and the request to stop has already come. */
int __wrap_process_init(struct error *err)
{
    static int stop_fd = -1;
    (void)err;
    return stop_fd >= 0 ? stop_fd : (stop_fd = eventfd(1, EFD_CLOEXEC));
}

int __wrap_time_sync_start(struct time_sync *sync, struct error *err)
{
    (void)sync, (void)err;
    return 0;
}
