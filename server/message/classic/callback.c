#include "server/message/classic/callback.h"

#include <errno.h>
#include <poll.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/io.h"
#include "common/net/socket.h"

/*
 * Some listeners read to the end of the stream, and so need us to close first. But whoever closes
 * first keeps the port for a minute, and a long run of callbacks would use up all of ours. So in
 * a run we now and then give the listener a moment to close first, and go on so while it does.
 */
enum { CALLS_BEFORE_TRIAL = 16, CALLS_BETWEEN_TRIALS = 64, TRIAL_MS = 5 };

enum { CONFIRMATION_POLL_MS = 5 };

static int call(struct endpoint listener, int64_t deadline, int cancel_fd)
{
    int fd = net_connect(listener, deadline, cancel_fd);
    if (fd >= 0 || errno != ECONNREFUSED)
        return fd;

    /* A client that dialled "localhost" may have come over IPv6 and yet listen on IPv4 alone. */
    struct endpoint other = { address_canonical(listener.address), listener.port };
    if (address_is_ipv4(listener.address) || !address_is_ipv4(other.address))
        return -1;
    return net_connect(other, deadline, cancel_fd);
}

static int send_item(int fd, struct span item, struct close_strategy *strategy, int64_t deadline)
{
    if (strategy->calls++ < MAX(strategy->next_trial, CALLS_BEFORE_TRIAL))
        return net_send_last(fd, item);
    if (net_send_all(fd, item, deadline) < 0)
        return -1;
    if (io_wait(fd, POLLRDHUP, clock_after(TRIAL_MS), NO_CANCEL) < 0) {
        *strategy = (struct close_strategy){ .next_trial = CALLS_BETWEEN_TRIALS };
        shutdown(fd, SHUT_WR);
    }
    return 0;
}

/* A close, or silence, proves nothing until the listener's TCP has confirmed the bytes. */
static int await_confirmation(int fd, int64_t deadline)
{
    for (;;) {
        bool confirmed = net_unconfirmed(fd) <= 1; /* The FIN need not be confirmed. */
        errno = net_take_error(fd);
        if (errno != 0)
            return -1;
        if (confirmed)
            return 0;
        if (clock_ms() >= deadline) {
            errno = ETIMEDOUT;
            return -1;
        }
        io_pause(CONFIRMATION_POLL_MS, NO_CANCEL);
    }
}

int callback_send(struct endpoint listener, struct span item, struct callback_timeouts timeouts,
                  struct close_strategy *strategy, int cancel_fd)
{
    int fd = call(listener, clock_after(timeouts.connect_ms), cancel_fd);
    if (fd < 0)
        return -1;
    int64_t deadline = clock_after(timeouts.connect_ms);
    if (send_item(fd, item, strategy, deadline) < 0 ||
        (net_drain(fd, clock_after(timeouts.silence_ms), NO_CANCEL) < 0 && errno != ETIMEDOUT) ||
        await_confirmation(fd, deadline) < 0) {
        net_abort(fd);
        return -1;
    }
    close(fd);
    return 0;
}
