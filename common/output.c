#include "common/output.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/io.h"

enum { STOP_GRACE_MS = 500, CHECK_MS = 1000 };

static struct stream {
    pthread_mutex_t lock; /* It keeps other threads from taking the room that poll() has found. */
    bool may_block, is_abandoned;
} streams[] = { [STDOUT_FILENO] = { .lock = PTHREAD_MUTEX_INITIALIZER },
                [STDERR_FILENO] = { .lock = PTHREAD_MUTEX_INITIALIZER } };

static int cancel_fd = NO_CANCEL;

void output_init(int stop_fd)
{
    struct stat status;
    cancel_fd = stop_fd;
    for (int fd = STDOUT_FILENO; fd <= STDERR_FILENO; fd++)
        streams[fd].may_block = fstat(fd, &status) == 0 && !S_ISREG(status.st_mode);
}

static bool stays_full(int fd, uint64_t ms)
{
    return io_wait(fd, POLLOUT, clock_after(ms), NO_CANCEL) < 0 && errno == ETIMEDOUT;
}

void output_write(int fd, struct span line)
{
    struct stream *stream = &streams[fd];
    if (!stream->may_block) {
        io_write_all(fd, line);
        return;
    }
    pthread_mutex_lock(&stream->lock);
    if (!stream->is_abandoned && io_wait(fd, POLLOUT, NO_DEADLINE, cancel_fd) < 0)
        stream->is_abandoned = stays_full(fd, STOP_GRACE_MS);
    if (!stream->is_abandoned)
        io_write_all(fd, line);
    pthread_mutex_unlock(&stream->lock);
}

const char *output_check(void)
{
    if (stays_full(STDOUT_FILENO, CHECK_MS))
        return "standard output is blocked";
    return stays_full(STDERR_FILENO, CHECK_MS) ? "standard error is blocked" : NULL;
}
