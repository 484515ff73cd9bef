#include "common/net/tcp_stream.h"

#include <errno.h>
#include <poll.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/net/socket.h"

enum { READ_SIZE = 256 * 1024 };

int tcp_stream_open(struct tcp_stream *tcp, const char *host, unsigned port, uint64_t timeout_ms,
                    int stop_fd, struct error *err)
{
    *tcp = (struct tcp_stream){ net_dial(host, port, clock_after(timeout_ms), stop_fd, err),
                                .stop_fd = stop_fd };
    return tcp->fd < 0 ? -1 : 0;
}

void tcp_stream_close(struct tcp_stream *tcp)
{
    if (tcp->transport)
        tcp->transport->free(tcp->transport);
    tcp->transport = NULL;
    if (tcp->fd >= 0)
        close(tcp->fd);
    tcp->fd = -1;
    buffer_free(&tcp->in);
    buffer_free(&tcp->out);
}

static enum tcp_stream_event ending(enum tcp_stream_event event, const char *text,
                                    struct error *err)
{
    (event == TCP_STREAM_FAILED ? error_sys : error_set)(err, "%s", text);
    return event;
}

static ssize_t send_some(struct tcp_stream *tcp)
{
    struct span out = buffer_span(&tcp->out);
    ssize_t sent = tcp->transport ? tcp->transport->send(tcp->transport, out)
                                  : send(tcp->fd, out.data, out.len, MSG_NOSIGNAL);
    buffer_consume(&tcp->out, (size_t)MAX(sent, 0));
    return sent;
}

void tcp_stream_push(struct tcp_stream *tcp)
{
    if (buffer_len(&tcp->out) > 0)
        send_some(tcp);
}

static enum tcp_stream_event move_bytes(struct tcp_stream *tcp, short events, struct error *err)
{
    if (events & ~POLLOUT) { /* What has arrived is read before any failure is believed. */
        char *room = buffer_reserve(&tcp->in, READ_SIZE);
        ssize_t got = !room            ? -1
                      : tcp->transport ? tcp->transport->receive(tcp->transport, room, READ_SIZE)
                                       : recv(tcp->fd, room, READ_SIZE, 0);
        if (got == 0)
            return ending(TCP_STREAM_CLOSED, "the server closed the connection", err);
        if (got < 0 && errno != EAGAIN)
            return ending(TCP_STREAM_FAILED, "lost the connection", err);
        buffer_commit(&tcp->in, (size_t)MAX(got, 0));
    }
    if ((events & POLLOUT) && send_some(tcp) < 0 && errno != EAGAIN && events == POLLOUT)
        return ending(TCP_STREAM_FAILED, "lost the connection", err);
    return TCP_STREAM_MOVED;
}

enum tcp_stream_event tcp_stream_wait(struct tcp_stream *tcp, int other_fd, int64_t deadline,
                                      struct error *err)
{
    struct pollfd watched[] = {
        { tcp->stop_fd, POLLIN, 0 },
        { tcp->fd,
          (short)((tcp->input_is_paused ? 0 : POLLIN) | (buffer_len(&tcp->out) > 0 ? POLLOUT : 0)),
          0 },
        { other_fd, POLLIN, 0 },
    };
    int ready;
    while ((ready = poll(watched, ARRAY_LEN(watched), clock_ms_until(deadline))) < 0)
        if (errno != EINTR)
            return ending(TCP_STREAM_FAILED, "cannot wait", err);
    if (ready == 0)
        return ending(TCP_STREAM_TIMEOUT, "the server did not answer within --timeout", err);
    if (watched[0].revents)
        return ending(TCP_STREAM_STOPPED, "interrupted", err);
    enum tcp_stream_event event = move_bytes(tcp, watched[1].revents, err);
    return event == TCP_STREAM_MOVED && watched[2].revents ? TCP_STREAM_OTHER : event;
}
