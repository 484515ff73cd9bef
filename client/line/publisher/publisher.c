#include "client/line/publisher/publisher.h"

#include <inttypes.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/line_reader.h"
#include "common/log.h"
#include "protocol/line.h"

enum { UNSENT_MAX = 256 * 1024, REPLY_MAX = 4096 };

static int count_replies(struct publisher *publisher, struct error *err)
{
    static struct log_limit refusals;
    struct buffer *in = &publisher->tcp.in;
    struct span rest = buffer_span(in), line, cause;
    enum frame_status status;
    while ((status = frame_line(&publisher->framer, &rest, REPLY_MAX, &line)) != FRAME_NEED_MORE) {
        enum line_reply reply = line_decode_reply(line, &cause);
        if (line.len == 0)
            continue;
        if (status != FRAME_READY || (reply != REPLY_ACK && reply != REPLY_ERROR) ||
            publisher->answered == publisher->sent)
            return error_set(err, "the reply makes no sense; is that a line broker?");
        if (reply == REPLY_ERROR && publisher->answered == 0)
            return error_set(err, "the broker refused: %.*s", SPAN_ARGS(cause));
        if (reply == REPLY_ERROR) {
            log_limited(&refusals, "the broker refused message %" PRIu64 ": %.*s",
                        publisher->answered, SPAN_ARGS(cause));
            publisher->refused++;
        }
        publisher->answered++;
    }
    buffer_consume(in, buffer_len(in) - rest.len);
    return 0;
}

static int wait_until_within(struct publisher *publisher, uint64_t unanswered, size_t unsent,
                             struct error *err)
{
    while (publisher->sent - publisher->answered > unanswered ||
           buffer_len(&publisher->tcp.out) > unsent)
        if (tcp_stream_wait(&publisher->tcp, -1, clock_after(publisher->timeout_ms), err) !=
                TCP_STREAM_MOVED ||
            count_replies(publisher, err) < 0)
            return -1;
    return 0;
}

static int queue(struct publisher *publisher, struct line_command command, struct error *err)
{
    if (!line_encode_command(&command, &publisher->tcp.out))
        return error_sys(err, "cannot queue a line");
    publisher->sent++;
    return 0;
}

int publisher_begin(struct publisher *publisher, struct error *err)
{
    if (queue(publisher, (struct line_command){ .verb = LINE_ROLE_PUB }, err) < 0)
        return -1;
    return publisher_finish(publisher, err);
}

int publisher_add(struct publisher *publisher, struct span text, struct error *err)
{
    if (wait_until_within(publisher, publisher->window - 1, UNSENT_MAX, err) < 0)
        return -1;
    return queue(publisher, (struct line_command){ LINE_PUB, publisher->topic, text }, err);
}

int publisher_idle(struct publisher *publisher, int fd, int64_t until, struct error *err)
{
    for (;;) {
        int64_t overdue = publisher->answered < publisher->sent ? clock_after(publisher->timeout_ms)
                                                                : NO_DEADLINE;
        enum tcp_stream_event event =
            tcp_stream_wait(&publisher->tcp, fd, MIN(until, overdue), err);
        if (event == TCP_STREAM_TIMEOUT && until <= overdue)
            return 0;
        if (event >= TCP_STREAM_TIMEOUT || count_replies(publisher, err) < 0)
            return -1;
        if (event == TCP_STREAM_OTHER)
            return 0;
    }
}

int publisher_add_input(struct publisher *publisher, struct error *err)
{
    struct line_reader reader = { STDIN_FILENO, .max_line = LINE_LONGEST };
    struct span line;
    int rc = 0;
    for (enum line_status status;
         rc == 0 && (status = line_reader_next(&reader, &line)) != LINE_END;) {
        if (status == LINE_READY) {
            rc = publisher_add(publisher, line, err);
        } else if (status == LINE_TOO_LONG) {
            log_line("line %" PRIu64 " is longer than any broker takes", reader.line_number);
            publisher->too_long++;
        } else if (status == LINE_FAILED) {
            publisher_finish(publisher, err);
            rc = line_reader_error(&reader, err);
        } else if ((rc = publisher_idle(publisher, STDIN_FILENO, NO_DEADLINE, err)) == 0) {
            line_reader_fill(&reader);
        }
    }
    line_reader_free(&reader);
    return rc;
}

int publisher_finish(struct publisher *publisher, struct error *err)
{
    return wait_until_within(publisher, 0, 0, err);
}
