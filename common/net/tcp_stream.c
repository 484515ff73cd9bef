#include "common/net/tcp_stream.h"

#include <errno.h>
#include <poll.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/net/socket.h"

enum { READ_SIZE = 256 * 1024, SMALL_READ_SIZE = 32 * 1024 };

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

static ssize_t receive_into(struct tcp_stream *tcp, struct buffer *buffer, size_t size)
{
    char *room = buffer_reserve(buffer, size);
    ssize_t got = !room            ? -1
                  : tcp->transport ? tcp->transport->receive(tcp->transport, room, size)
                                   : recv(tcp->fd, room, size, 0);
    buffer_commit(buffer, (size_t)MAX(got, 0));
    return got;
}

/* A stream that has never had much input keeps no large buffer, since thousands may lie idle. */
static ssize_t receive_some(struct tcp_stream *tcp)
{
    if (tcp->in.capacity >= SMALL_READ_SIZE / 2)
        return receive_into(tcp, &tcp->in, READ_SIZE);
    struct buffer scratch = { 0 };
    ssize_t got = receive_into(tcp, &scratch, SMALL_READ_SIZE);
    if (!buffer_append(&tcp->in, buffer_span(&scratch)))
        got = -1;
    int cause = errno;
    buffer_free(&scratch);
    errno = cause;
    return got;
}

static enum tcp_stream_event move_bytes(struct tcp_stream *tcp, short events, struct error *err)
{
    if (events & ~POLLOUT) { /* What has arrived is read before any failure is believed. */
        ssize_t got = receive_some(tcp);
        if (got == 0)
            return ending(TCP_STREAM_CLOSED, "the server closed the connection", err);
        if (got < 0 && errno != EAGAIN)
            return ending(TCP_STREAM_FAILED, "lost the connection", err);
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
