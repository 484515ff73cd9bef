/* What is typed at the message client and the YAMQTT client. The chat's is in chat.c. */
#include <stdio.h>
#include <sys/socket.h>
#include <unistd.h>

#include "client/message/command_parser.h"
#include "client/message/commands.h"
#include "client/message/display.h"
#include "client/yamqtt/modes.h"
#include "common/io.h"
#include "common/text.h"
#include "tests/fuzz/target.h"

static const struct client_settings *open_settings;

static void check_arguments(const struct parsed_command *command, bool uses_tls)
{
    int op = command->op;
    struct buffer wire = { 0 };
    bool may_lack_name = op == OP_USERS || op == COMMAND_GROUPS || op == COMMAND_FILES ||
                         op == COMMAND_DEVICES ||
                         (uses_tls && (op == OP_CONNECT || op == COMMAND_GETFILE));
    struct login_frame post = { LOGIN_POST, SPAN("-"), .text = command->text,
                                .series = SPAN("0123456789abcdef") };
    REQUIRE((may_lack_name && command->user.len == 0) || !message_name_fault(command->user),
            "the console passes on a name that the wire cannot carry");
    REQUIRE(!(uses_tls ? login_encode(&post, &wire) : message_text_fault(command->text)),
            "the console passes on a text that the wire cannot carry");
    buffer_free(&wire);
    REQUIRE(((uses_tls && op == OP_SENDATTACH) || !message_file_fault(span_of(command->file))) &&
                command->local[0] != '\0',
            "the console passes on a bad file name");
    REQUIRE(uses_tls || op <= COMMAND_GETFILE,
            "the classic console has a command of the login port");
    REQUIRE(op != COMMAND_GROUP || command->action, "GROUP has no action");
    REQUIRE(op != COMMAND_HISTORY || (command->count > 0 && command->count <= HISTORY_MAX_COUNT),
            "HISTORY has a count beyond its limits");
}

static struct message_reply check_command(struct message_client *client,
                                          const struct parsed_command *command,
                                          struct error *detail)
{
    (void)client, (void)detail;
    check_arguments(command, open_settings->uses_tls);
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
    open_settings = settings;
    (void)console, (void)stop_fd, (void)err;
    return &client;
}

struct message_client *classic_client_open(const struct client_settings *settings,
                                           struct console *console, int stop_fd, struct error *err)
{
    return login_client_open(settings, console, stop_fd, err);
}

/* Whatever a text holds, a reader finds the message's end where the console put it. */
static void check_display(struct span text)
{
    struct writer *lines = borrow_writer();
    put_delivery(lines,
                 &(struct login_frame){ LOGIN_DELIVERY, SPAN("ana"), .text = text,
                                        .recipient = SPAN("bob") },
                 "bob");
    struct span rest = written(lines);
    span_cut(&rest, '\n');
    while (rest.len > 0) {
        struct span line = span_cut(&rest, '\n');
        REQUIRE(span_take_prefix(&line, SPAN("   ")) && utf8_is_valid(line),
                "a line is not indented text");
        REQUIRE(span_equal(span_trimmed(line), SPAN("END")) == (rest.len == 0), "END is forged");
    }
}

/* A script cannot reach the shorter forms of a terminal, so the parser gets them directly. */
static void check_terminal_forms(const struct client_settings *settings, struct span arguments)
{
    static const struct console_command forms[] = { { "GETFILE", "-", "", COMMAND_GETFILE },
                                                    { "SENDATTACH", "-", "", OP_SENDATTACH } };
    for (size_t i = 0; i < ARRAY_LEN(forms); i++) {
        struct parsed_command command = { forms[i].tag, .user = SPAN("") };
        struct command_names names;
        struct error err;
        if (command_parse((struct console_input){ &forms[i], arguments, false }, settings, true,
                          &command, &names, &err) == 0)
            check_arguments(&command, true);
    }
}

FUZZ_TARGET(message_console)
{
    static const struct client_settings modes[] = { { .uses_tls = false },
                                                    { .uses_tls = true },
                                                    { .uses_tls = true, .token = "token" } };
    struct error err;
    for (size_t i = 0; i < ARRAY_LEN(modes); i++) {
        feed_standard_input(input);
        commands_run(&modes[i], NO_CANCEL, &err);
    }
    check_terminal_forms(&modes[1], input);
    check_display(input);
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
