#include "client/line/publisher/publisher.h"

#include <inttypes.h>

#include "common/clock.h"
#include "common/log.h"
#include "protocol/line.h"

enum { UNSENT_MAX = 256 * 1024, REPLY_MAX = 4096 };

static int count_replies(struct publishing *publishing, struct error *err)
{
    static struct log_limit refusals;
    struct buffer *in = &publishing->tcp.in;
    struct span rest = buffer_span(in), line, cause;
    enum frame_status status;
    while ((status = frame_line(&publishing->framer, &rest, REPLY_MAX, &line)) != FRAME_NEED_MORE) {
        enum line_reply reply = line_decode_reply(line, &cause);
        if (line.len == 0)
            continue;
        if (status != FRAME_READY || (reply != REPLY_ACK && reply != REPLY_ERROR) ||
            publishing->answered == publishing->sent)
            return error_set(err, "the reply makes no sense; is that a line broker?");
        if (reply == REPLY_ERROR && publishing->answered == 0)
            return error_set(err, "the broker refused: %.*s", SPAN_ARGS(cause));
        if (reply == REPLY_ERROR) {
            log_limited(&refusals, "the broker refused message %" PRIu64 ": %.*s",
                        publishing->answered, SPAN_ARGS(cause));
            publishing->refused++;
        }
        publishing->answered++;
    }
    buffer_consume(in, buffer_len(in) - rest.len);
    return 0;
}

static int wait_until_within(struct publishing *publishing, uint64_t unanswered, size_t unsent,
                             struct error *err)
{
    while (publishing->sent - publishing->answered > unanswered ||
           buffer_len(&publishing->tcp.out) > unsent)
        if (tcp_stream_wait(&publishing->tcp, -1, clock_after(publishing->timeout_ms), err) !=
                TCP_STREAM_MOVED ||
            count_replies(publishing, err) < 0)
            return -1;
    return 0;
}

static int queue(struct publishing *publishing, struct line_command command, struct error *err)
{
    if (!line_encode_command(&command, &publishing->tcp.out))
        return error_sys(err, "cannot queue a line");
    publishing->sent++;
    return 0;
}

int publishing_begin(struct publishing *publishing, struct error *err)
{
    if (queue(publishing, (struct line_command){ .verb = LINE_ROLE_PUB }, err) < 0)
        return -1;
    return publishing_finish(publishing, err);
}

int publishing_add(struct publishing *publishing, struct span text, struct error *err)
{
    if (wait_until_within(publishing, publishing->window - 1, UNSENT_MAX, err) < 0)
        return -1;
    return queue(publishing, (struct line_command){ LINE_PUB, publishing->topic, text }, err);
}

int publishing_idle(struct publishing *publishing, int fd, int64_t until, struct error *err)
{
    for (;;) {
        int64_t overdue = publishing->answered < publishing->sent
                              ? clock_after(publishing->timeout_ms)
                              : NO_DEADLINE;
        enum tcp_stream_event event =
            tcp_stream_wait(&publishing->tcp, fd, MIN(until, overdue), err);
        if (event == TCP_STREAM_TIMEOUT && until <= overdue)
            return 0;
        if (event >= TCP_STREAM_TIMEOUT || count_replies(publishing, err) < 0)
            return -1;
        if (event == TCP_STREAM_OTHER)
            return 0;
    }
}

int publishing_finish(struct publishing *publishing, struct error *err)
{
    return wait_until_within(publishing, 0, 0, err);
}
