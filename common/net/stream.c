#include "common/net/stream.h"

#include <errno.h>
#include <poll.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/net/socket.h"

enum { READ_SIZE = 256 * 1024 };

int uplink_open(struct uplink *uplink, const char *host, unsigned port, uint64_t timeout_ms,
                int stop_fd, struct error *err)
{
    *uplink = (struct uplink){ net_dial(host, port, clock_after(timeout_ms), stop_fd, err),
                               .stop_fd = stop_fd };
    return uplink->fd < 0 ? -1 : 0;
}

void uplink_close(struct uplink *uplink)
{
    if (uplink->transport)
        uplink->transport->free(uplink->transport);
    uplink->transport = NULL;
    if (uplink->fd >= 0)
        close(uplink->fd);
    uplink->fd = -1;
    buffer_free(&uplink->in);
    buffer_free(&uplink->out);
}

static enum uplink_event ending(enum uplink_event event, const char *text, struct error *err)
{
    (event == UPLINK_FAILED ? error_sys : error_set)(err, "%s", text);
    return event;
}

static ssize_t send_some(struct uplink *uplink)
{
    struct span out = buffer_span(&uplink->out);
    ssize_t sent = uplink->transport ? uplink->transport->send(uplink->transport, out)
                                     : send(uplink->fd, out.data, out.len, MSG_NOSIGNAL);
    buffer_consume(&uplink->out, (size_t)MAX(sent, 0));
    return sent;
}

void uplink_push(struct uplink *uplink)
{
    if (buffer_len(&uplink->out) > 0)
        send_some(uplink);
}

static enum uplink_event move_bytes(struct uplink *uplink, short events, struct error *err)
{
    if (events & ~POLLOUT) { /* what has come is read before any failure is believed */
        char *room = buffer_reserve(&uplink->in, READ_SIZE);
        ssize_t got = !room ? -1
                      : uplink->transport
                          ? uplink->transport->receive(uplink->transport, room, READ_SIZE)
                          : recv(uplink->fd, room, READ_SIZE, 0);
        if (got == 0)
            return ending(UPLINK_CLOSED, "the server closed the connection", err);
        if (got < 0 && errno != EAGAIN)
            return ending(UPLINK_FAILED, "lost the connection", err);
        buffer_commit(&uplink->in, (size_t)MAX(got, 0));
    }
    if ((events & POLLOUT) && send_some(uplink) < 0 && errno != EAGAIN && events == POLLOUT)
        return ending(UPLINK_FAILED, "lost the connection", err);
    return UPLINK_MOVED;
}

enum uplink_event uplink_wait(struct uplink *uplink, int other_fd, int64_t deadline,
                              struct error *err)
{
    struct pollfd watched[] = {
        { uplink->stop_fd, POLLIN, 0 },
        { uplink->fd,
          (short)((uplink->input_is_paused ? 0 : POLLIN) |
                  (buffer_len(&uplink->out) > 0 ? POLLOUT : 0)),
          0 },
        { other_fd, POLLIN, 0 },
    };
    int ready;
    while ((ready = poll(watched, ARRAY_LEN(watched), clock_ms_until(deadline))) < 0)
        if (errno != EINTR)
            return ending(UPLINK_FAILED, "cannot wait", err);
    if (ready == 0)
        return ending(UPLINK_TIMEOUT, "the server did not answer within --timeout", err);
    if (watched[0].revents)
        return ending(UPLINK_STOPPED, "interrupted", err);
    enum uplink_event event = move_bytes(uplink, watched[1].revents, err);
    return event == UPLINK_MOVED && watched[2].revents ? UPLINK_OTHER : event;
}
