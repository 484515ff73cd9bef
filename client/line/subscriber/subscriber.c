#include "client/line/subscriber/subscriber.h"

#include <unistd.h>

#include "common/clock.h"
#include "common/io.h"
#include "common/log.h"
#include "common/text.h"
#include "protocol/line.h"

enum { FIRST_RETRY_MS = 100, LAST_RETRY_MS = 2000 };

enum outcome { RUNNING, DONE, LOST, FAILED };

/* The role goes first, then each topic. Each waits for the last reply, which suits any broker. */
static bool send_next_command(struct line_subscriber *self)
{
    struct line_command command = { .verb = LINE_ROLE_SUB };
    if (self->confirmed > self->topic_count)
        return true;
    if (self->confirmed > 0) {
        command.verb = self->confirmed == 1 ? LINE_SUB : LINE_SUB_ADD;
        command.topic = span_of(self->topics[self->confirmed - 1]);
    }
    return line_encode_command(&command, &self->tcp.out);
}

static bool append_shown(struct line_subscriber *self, struct span bytes)
{
    if (!self->to_terminal)
        return buffer_append(&self->printed, bytes);
    char *room = buffer_reserve(&self->printed, ESCAPED_SIZE(bytes.len));
    if (room)
        buffer_commit(&self->printed, strlen(text_escape(bytes, room, ESCAPED_SIZE(bytes.len))));
    return room != NULL;
}

/* A topic may hold spaces, so the one that a message is on is the longest of ours that fits. */
static bool print_message(struct line_subscriber *self, struct span message)
{
    struct span topic = { "", 0 }, text = message;
    for (size_t i = 0; i < self->topic_count; i++) {
        struct span candidate = span_of(self->topics[i]), rest;
        if (candidate.len > topic.len && line_message_on(message, candidate, &rest)) {
            topic = candidate;
            text = rest;
        }
    }
    self->messages_left--;
    return (!self->shows_topic || (append_shown(self, topic) && append_shown(self, SPAN("|")))) &&
           append_shown(self, text) && buffer_append(&self->printed, SPAN("\n"));
}

static enum outcome handle_line(struct line_subscriber *self, struct span line, struct error *err)
{
    struct span rest;
    enum line_reply reply = line_decode_reply(line, &rest);
    bool enough_memory = true;
    if (reply == REPLY_MESSAGE) {
        enough_memory = print_message(self, rest);
    } else if (reply == REPLY_TOO_LONG) {
        static struct log_limit omissions;
        log_limited(&omissions,
                    "missed a message on %.*s: it is longer than the gateway's --max-line",
                    SPAN_ARGS(rest));
    } else if (reply == REPLY_ERROR) {
        error_set(err, "the broker refused: %.*s", SPAN_ARGS(rest));
        return self->confirmed == 0 ? LOST : FAILED;
    } else if (reply != REPLY_UNKNOWN) {
        if (self->confirmed++ == self->topic_count) {
            log_line("subscribed at %s port %u", self->host, self->port);
            self->ever_subscribed = true;
        }
        enough_memory = send_next_command(self);
    } else if (line.len > 0 && self->confirmed == 0) {
        error_set(err, "the reply makes no sense; is that a line broker?");
        return LOST;
    }
    if (!enough_memory)
        error_sys(err, "cannot take a message");
    return !enough_memory ? FAILED : self->messages_left == 0 ? DONE : RUNNING;
}

static enum outcome handle_input(struct line_subscriber *self, struct error *err)
{
    struct span rest = buffer_span(&self->tcp.in), line;
    enum outcome outcome = RUNNING;
    for (enum frame_status status;
         outcome == RUNNING &&
         (status = frame_line(&self->framer, &rest, LINE_LONGEST + 1, &line)) != FRAME_NEED_MORE;) {
        if (status == FRAME_READY)
            outcome = handle_line(self, line, err);
        else
            log_line("passed over a message of more than %d bytes", LINE_LONGEST);
    }
    buffer_consume(&self->tcp.in, buffer_len(&self->tcp.in) - rest.len);
    if (io_write_all(STDOUT_FILENO, buffer_span(&self->printed)) < 0) {
        error_sys(err, "cannot write to standard output");
        return FAILED;
    }
    buffer_consume(&self->printed, buffer_len(&self->printed));
    return outcome;
}

static enum outcome run_connection(struct line_subscriber *self, int stop_fd, struct error *err)
{
    enum outcome outcome = LOST;
    self->framer = (struct line_framer){ 0 };
    self->confirmed = 0;
    if (tcp_stream_open(&self->tcp, self->host, self->port, self->timeout_ms, stop_fd, err) == 0 &&
        send_next_command(self))
        outcome = RUNNING;
    while (outcome == RUNNING) {
        int64_t deadline =
            self->confirmed > self->topic_count ? NO_DEADLINE : clock_after(self->timeout_ms);
        bool moved = tcp_stream_wait(&self->tcp, -1, deadline, err) == TCP_STREAM_MOVED;
        outcome = moved ? handle_input(self, err) : LOST;
    }
    tcp_stream_close(&self->tcp);
    buffer_free(&self->printed);
    return outcome == LOST && !io_pause(0, stop_fd) ? DONE : outcome;
}

/* A broker that was never there is more likely a mistyped address than one that will come. */
int line_subscriber_run(struct line_subscriber *self, int stop_fd, struct error *err)
{
    for (uint64_t pause_ms = FIRST_RETRY_MS;; pause_ms = MIN(2 * pause_ms, LAST_RETRY_MS)) {
        enum outcome outcome = run_connection(self, stop_fd, err);
        if (outcome != LOST || !self->ever_subscribed)
            return outcome == DONE ? 0 : -1;
        if (self->confirmed > self->topic_count) {
            log_line("%s; messages are missed until it is back", err->text);
            pause_ms = FIRST_RETRY_MS;
        }
        if (!io_pause(pause_ms, stop_fd))
            return 0;
    }
}
