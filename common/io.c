#include "common/io.h"

#include <errno.h>
#include <poll.h>
#include <unistd.h>

#include "common/clock.h"

int io_wait(int fd, short events, int64_t deadline, int cancel_fd)
{
    struct pollfd watched[] = { { fd, events, 0 }, { cancel_fd, POLLIN, 0 } };
    int ready;
    do
        ready = poll(watched, ARRAY_LEN(watched), clock_ms_until(deadline));
    while (ready < 0 && errno == EINTR);
    if (ready < 0)
        return -1;
    if (ready > 0 && !watched[1].revents)
        return 0;
    errno = ready > 0 ? ECANCELED : ETIMEDOUT;
    return -1;
}

bool io_pause(uint64_t ms, int cancel_fd)
{
    return io_wait(-1, 0, clock_after(ms), cancel_fd) == 0 || errno != ECANCELED;
}

int io_write_all(int fd, struct span bytes)
{
    while (bytes.len > 0) {
        ssize_t written = write(fd, bytes.data, bytes.len);
        if (written >= 0)
            span_take(&bytes, (size_t)written);
        else if (errno == EAGAIN) /* Whoever shares the descriptor made it non-blocking. */
            io_wait(fd, POLLOUT, NO_DEADLINE, NO_CANCEL);
        else if (errno != EINTR)
            return -1;
    }
    return 0;
}
