/* What is typed at the message client and the YAMQTT client. The chat's is in chat.c. */
#include <stdio.h>
#include <sys/socket.h>
#include <unistd.h>

#include "client/message/commands.h"
#include "client/yamqtt/modes.h"
#include "common/io.h"
#include "tests/fuzz/target.h"

static struct message_reply check_command(struct message_client *client,
                                          const struct parsed_command *command,
                                          struct error *detail)
{
    (void)client, (void)detail;
    REQUIRE((command->op == OP_USERS || !message_name_fault(command->user)) &&
                !message_text_fault(command->text) && !message_file_fault(span_of(command->file)) &&
                command->local[0] != '\0',
            "the console passes on a command that the wire cannot carry");
    return (struct message_reply){ .result = (enum message_result)prng_below(&fuzz_prng,
                                                                             RESULT_FAILED + 1) };
}

static void do_nothing(struct message_client *client)
{
    (void)client;
}

/* The real channels are not linked, so no command reaches a server or a file. */
struct message_client *login_client_open(const struct client_settings *settings,
                                         struct console *console, int stop_fd, struct error *err)
{
    static struct message_client client = { check_command, do_nothing, do_nothing };
    (void)settings, (void)console, (void)stop_fd, (void)err;
    return &client;
}

struct message_client *classic_client_open(const struct client_settings *settings,
                                           struct console *console, int stop_fd, struct error *err)
{
    return login_client_open(settings, console, stop_fd, err);
}

FUZZ_TARGET(message_console)
{
    struct error err;
    feed_standard_input(input);
    commands_run(&(struct client_settings){ .uses_tls = true }, NO_CANCEL, &err);
}

/* The server says the same bytes that are typed, and then no more. */
FUZZ_TARGET(yamqtt_console)
{
    int ends[2];
    struct error err;
    REQUIRE(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0, "no socketpair");
    send(ends[1], input.data, input.len, 0);
    shutdown(ends[1], SHUT_WR);
    feed_standard_input(input);
    struct yamqtt_client client = { { ends[0], .stop_fd = NO_CANCEL }, .framing = YAMQTT_FRAMES };
    run_console(&client, &err);

    struct buffer *said = &borrow_writer()->buffer;
    for (ssize_t got; (got = recv(ends[1], buffer_reserve(said, BUFSIZ), BUFSIZ, 0)) > 0;)
        buffer_commit(said, (size_t)got);
    struct span rest = buffer_span(said);
    struct yamqtt_message message;
    for (const char *fault; yamqtt_decode(client.framing, &rest, &message, &fault);)
        REQUIRE(message.action == YAMQTT_DISCONNECT || message.stream != 0, "stream 0 is used");
    tcp_stream_close(&client.tcp);
    close(ends[1]);
}
