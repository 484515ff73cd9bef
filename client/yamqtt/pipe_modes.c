/* The modes for scripts publish the lines of standard input, or print messages as lines. */
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "client/yamqtt/modes.h"
#include "common/clock.h"
#include "common/line_reader.h"
#include "common/log.h"
#include "common/text.h"

enum { UNSENT_MAX = 256 * 1024 };

static int queue(struct yamqtt_client *client, struct yamqtt_message message, struct error *err)
{
    if (!yamqtt_encode(client->framing, &message, &client->tcp.out))
        return error_sys(err, "cannot queue a message");
    return 0;
}

static int refusal(const struct yamqtt_message *message, struct error *err)
{
    if (message->data.len == 0)
        return error_set(err, "the server refused; with --blocks, -p must be its --block-port");
    return error_set(err, "the server refused: %.*s", SPAN_ARGS(message->data));
}

/* This works like tcp_stream_wait, but an error message from the server is a failure. */
static enum tcp_stream_event await(struct yamqtt_client *client, int other_fd, struct error *err)
{
    bool idle = other_fd >= 0 && buffer_len(&client->tcp.out) == 0;
    enum tcp_stream_event event = tcp_stream_wait(
        &client->tcp, other_fd, idle ? NO_DEADLINE : clock_after(client->timeout_ms), err);
    for (struct yamqtt_message message; next_message(client, &message);) {
        if (message.action == YAMQTT_ERROR) {
            refusal(&message, err);
            return TCP_STREAM_FAILED;
        }
    }
    return event;
}

/* There are no acknowledgements, but a server that closes after `d` has read all before it. */
static int disconnect(struct yamqtt_client *client, struct error *err)
{
    if (queue(client, (struct yamqtt_message){ .action = YAMQTT_DISCONNECT }, err) < 0)
        return -1;
    enum tcp_stream_event event;
    while ((event = await(client, -1, err)) == TCP_STREAM_MOVED)
        continue;
    return event == TCP_STREAM_CLOSED && buffer_len(&client->tcp.out) == 0 ? 0 : -1;
}

static int read_more(struct yamqtt_client *client, struct line_reader *reader, struct error *err)
{
    bool has_room = buffer_len(&client->tcp.out) < UNSENT_MAX;
    enum tcp_stream_event event = await(client, has_room ? reader->fd : -1, err);
    if (event == TCP_STREAM_OTHER)
        line_reader_fill(reader);
    return event < TCP_STREAM_TIMEOUT ? 0 : -1;
}

int run_feeder(struct yamqtt_client *client, uint16_t stream, struct error *err)
{
    static struct log_limit warnings;
    struct line_reader reader = { STDIN_FILENO, .max_line = YAMQTT_DATA_MAX };
    uint64_t left_out = 0;
    struct span line;
    int rc = 0;
    enum line_status status;
    while (rc == 0 && (status = line_reader_next(&reader, &line)) != LINE_END &&
           status != LINE_FAILED) {
        if (status == LINE_NEED_MORE) {
            rc = read_more(client, &reader, err);
        } else if (status == LINE_READY && !yamqtt_data_fault(client->framing, line)) {
            rc = queue(client, (struct yamqtt_message){ YAMQTT_PUBLISH, stream, line }, err);
        } else {
            log_limited(&warnings, "line %" PRIu64 ": %s", reader.line_number,
                        yamqtt_data_fault(client->framing, line));
            left_out++;
        }
    }
    rc = rc == 0 ? disconnect(client, err) : rc;
    if (rc == 0 && reader.failed)
        rc = line_reader_error(&reader, err);
    else if (rc == 0 && left_out > 0)
        rc = error_set(err, "%" PRIu64 " of %" PRIu64 " lines were not published", left_out,
                       reader.line_number);
    line_reader_free(&reader);
    return rc;
}

int run_subscriber(struct yamqtt_client *client, const uint16_t *streams, size_t stream_count,
                   uint64_t count, struct error *err)
{
    for (size_t i = 0; i < stream_count; i++)
        if (queue(client, (struct yamqtt_message){ YAMQTT_SUBSCRIBE, .stream = streams[i] }, err) <
            0)
            return -1;
    enum tcp_stream_event event = TCP_STREAM_MOVED;
    while (count > 0 &&
           (event = tcp_stream_wait(&client->tcp, -1, NO_DEADLINE, err)) == TCP_STREAM_MOVED) {
        for (struct yamqtt_message message; count > 0 && next_message(client, &message);) {
            char shown[SHOWN_DATA_SIZE];
            if (message.action == YAMQTT_ERROR)
                return refusal(&message, err);
            if (message.action != YAMQTT_MESSAGE)
                continue;
            puts(text_escape(message.data, shown, sizeof shown));
            count--;
        }
        if (fflush(stdout) != 0 || ferror(stdout))
            return error_sys(err, "cannot write to standard output");
    }
    if (event != TCP_STREAM_MOVED && event != TCP_STREAM_STOPPED)
        return -1;
    struct error ignored; /* Everything has been printed, so a failure here does not matter. */
    client->tcp.stop_fd = -1;
    client->timeout_ms = MIN(client->timeout_ms, 1000);
    disconnect(client, &ignored);
    return 0;
}
