/* The interactive mode. The main thread reads commands and writes; a second one reads and shows. */
#include <errno.h>
#include <stdatomic.h>

#include "client/console/console.h"
#include "client/yamqtt/modes.h"
#include "common/clock.h"
#include "common/net/socket.h"
#include "common/process.h"
#include "common/text.h"
#include "common/thread.h"

enum { LEAVING_CHECK_MS = 250 };

static const struct console_command commands[] = {
    { "sub", "stream", "receive a stream, from 1 to 65535", YAMQTT_SUBSCRIBE },
    { "unsub", "stream", "stop receiving it", YAMQTT_UNSUBSCRIBE },
    { "pub", "stream data", "publish the rest of the line, up to 128 bytes", YAMQTT_PUBLISH },
};

struct session {
    struct yamqtt_link *link; /* its buffers are the reading thread's */
    struct console *console;
    _Atomic int64_t leave_by;
    atomic_bool ended; /* the reading thread has, and has set what follows */
    bool lost;
    struct error loss;
};

static void show_arrivals(struct session *session)
{
    for (struct yamqtt_message message; link_take(session->link, &message);) {
        char shown[SHOWN_DATA_SIZE];
        if (message.action == YAMQTT_MESSAGE)
            console_print(session->console, "[%u] >> %s\n", message.stream,
                          text_escape(message.data, shown, sizeof shown));
        else if (message.action == YAMQTT_ERROR)
            console_warn(session->console, "the server refused: %.*s", SPAN_ARGS(message.data));
    }
}

static void *read_arrivals(void *argument)
{
    struct session *session = argument;
    enum tcp_stream_event event;
    do {
        event =
            tcp_stream_wait(&session->link->tcp, -1, clock_after(LEAVING_CHECK_MS), &session->loss);
        show_arrivals(session);
    } while (event <= TCP_STREAM_TIMEOUT && clock_ms() < session->leave_by);
    session->lost = session->leave_by == NO_DEADLINE || event == TCP_STREAM_FAILED;
    session->ended = true;
    process_request_stop();
    return NULL;
}

/* If it cannot be sent, the reading thread finds the connection ended, and says so. */
static void send_message(struct session *session, struct yamqtt_message message)
{
    const struct yamqtt_link *link = session->link;
    struct buffer wire = { 0 };
    if (!yamqtt_encode(link->framing, &message, &wire) ||
        net_send_all(link->tcp.fd, buffer_span(&wire), clock_after(link->timeout_ms)) < 0) {
        console_warn(session->console, "cannot send: %s", strerror(errno));
        shutdown(link->tcp.fd, SHUT_RDWR);
    }
    buffer_free(&wire);
}

static void run_command(struct session *session, struct console_input input)
{
    char action = (char)input.command->tag;
    uint64_t stream = 0;
    bool valid =
        span_to_number(span_take_word(&input.arguments), UINT16_MAX, &stream) && stream > 0;
    const char *fault = input.cut_short
                            ? "the line is too long"
                            : yamqtt_data_fault(session->link->framing, input.arguments);
    if (!valid || (action != YAMQTT_PUBLISH && input.arguments.len > 0))
        console_warn(session->console, "usage: %s %s, with a stream from 1 to 65535",
                     input.command->name, input.command->arguments);
    else if (fault)
        console_warn(session->console, "not published: %s", fault);
    else
        send_message(session, (struct yamqtt_message){ action, (uint16_t)stream, input.arguments });
}

int run_console(struct yamqtt_link *link, struct error *err)
{
    struct session session = { link, .leave_by = NO_DEADLINE };
    session.console = console_open("> ", commands, ARRAY_LEN(commands), link->tcp.stop_fd, err);
    if (!session.console)
        return -1;
    link->tcp.stop_fd = -1; /* after a request to stop, what is on its way is still shown */
    pthread_t reader;
    if (thread_start(&reader, read_arrivals, &session) < 0) {
        error_sys(&session.loss, "cannot start a thread");
        session.lost = true;
    } else {
        for (struct console_input input; console_read(session.console, &input);)
            run_command(&session, input);
        session.leave_by = clock_after(link->timeout_ms);
        if (!session.ended)
            send_message(&session, (struct yamqtt_message){ .action = YAMQTT_DISCONNECT });
        pthread_join(reader, NULL);
    }
    int rc = console_close(session.console, err);
    return rc == 0 && session.lost ? error_set(err, "%s", session.loss.text) : rc;
}
