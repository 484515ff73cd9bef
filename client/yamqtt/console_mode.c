/* In the console mode, the main thread sends commands and a second thread shows what arrives. */
#include <errno.h>
#include <stdatomic.h>

#include "client/console/console.h"
#include "client/yamqtt/modes.h"
#include "common/clock.h"
#include "common/net/socket.h"
#include "common/process.h"
#include "common/text.h"
#include "common/thread.h"

enum { EXIT_CHECK_MS = 250 };

static const struct console_command commands[] = {
    { "sub", "stream", "receive a stream, from 1 to 65535", YAMQTT_SUBSCRIBE },
    { "unsub", "stream", "stop receiving it", YAMQTT_UNSUBSCRIBE },
    { "pub", "stream data", "publish the rest of the line, up to 128 bytes", YAMQTT_PUBLISH },
};

struct console_mode {
    struct yamqtt_client *client; /* The reading thread owns its buffers. */
    struct console *console;
    _Atomic int64_t exit_deadline;
    atomic_bool ended; /* The reading thread has ended, and has set the members below. */
    bool lost;
    struct error loss;
};

static void show_messages(struct console_mode *mode)
{
    for (struct yamqtt_message message; next_message(mode->client, &message);) {
        char shown[SHOWN_DATA_SIZE];
        if (message.action == YAMQTT_MESSAGE)
            console_print(mode->console, "[%u] >> %s\n", message.stream,
                          text_escape(message.data, shown, sizeof shown));
        else if (message.action == YAMQTT_ERROR)
            console_warn(mode->console, "the server refused: %.*s", SPAN_ARGS(message.data));
    }
}

static void *read_messages(void *argument)
{
    struct console_mode *mode = argument;
    enum tcp_stream_event event;
    do {
        event = tcp_stream_wait(&mode->client->tcp, -1, clock_after(EXIT_CHECK_MS), &mode->loss);
        show_messages(mode);
    } while (event <= TCP_STREAM_TIMEOUT && clock_ms() < mode->exit_deadline);
    mode->lost = mode->exit_deadline == NO_DEADLINE || event == TCP_STREAM_FAILED;
    mode->ended = true;
    process_request_stop();
    return NULL;
}

/* If the send fails, the reading thread finds that the connection has ended, and reports it. */
static void send_message(struct console_mode *mode, struct yamqtt_message message)
{
    const struct yamqtt_client *client = mode->client;
    struct buffer wire = { 0 };
    if (!yamqtt_encode(client->framing, &message, &wire) ||
        net_send_all(client->tcp.fd, buffer_span(&wire), clock_after(client->timeout_ms)) < 0) {
        console_warn(mode->console, "cannot send: %s", strerror(errno));
        shutdown(client->tcp.fd, SHUT_RDWR);
    }
    buffer_free(&wire);
}

static void run_command(struct console_mode *mode, struct console_input input)
{
    char action = (char)input.command->tag;
    uint64_t stream = 0;
    bool valid =
        span_to_number(span_take_word(&input.arguments), UINT16_MAX, &stream) && stream > 0;
    const char *fault = input.cut_short ? "the line is too long"
                                        : yamqtt_data_fault(mode->client->framing, input.arguments);
    if (!valid || (action != YAMQTT_PUBLISH && input.arguments.len > 0))
        console_warn(mode->console, "usage: %s %s, with a stream from 1 to 65535",
                     input.command->name, input.command->arguments);
    else if (fault)
        console_warn(mode->console, "not published: %s", fault);
    else
        send_message(mode, (struct yamqtt_message){ action, (uint16_t)stream, input.arguments });
}

int run_console(struct yamqtt_client *client, struct error *err)
{
    struct console_mode mode = { client, .exit_deadline = NO_DEADLINE };
    mode.console = console_open("> ", commands, ARRAY_LEN(commands), client->tcp.stop_fd, err);
    if (!mode.console)
        return -1;
    client->tcp.stop_fd = -1; /* Messages in flight are still shown after a request to stop. */
    pthread_t reader;
    if (thread_start(&reader, read_messages, &mode) < 0) {
        error_sys(&mode.loss, "cannot start a thread");
        mode.lost = true;
    } else {
        for (struct console_input input; console_read(mode.console, &input);)
            run_command(&mode, input);
        mode.exit_deadline = clock_after(client->timeout_ms);
        if (!mode.ended)
            send_message(&mode, (struct yamqtt_message){ .action = YAMQTT_DISCONNECT });
        pthread_join(reader, NULL);
    }
    int rc = console_close(mode.console, err);
    return rc == 0 && mode.lost ? error_set(err, "%s", mode.loss.text) : rc;
}
