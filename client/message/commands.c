#include "client/message/commands.h"

#include <inttypes.h>
#include <stdio.h>

#include "client/message/command_parser.h"
#include "common/text.h"
#include "protocol/message/login.h"

/* A line of the login port has room for the longest text, a name and a path. */
enum { LOGIN_LINE_MAX = LOGIN_TEXT_MAX + 2 * PATH_MAX };

#define CHAT_END "/end"

static const struct console_command classic_commands[] = {
    { "REGISTER", "user", "create a user", OP_REGISTER },
    { "UNREGISTER", "user", "delete a user, and what is waiting for it", OP_UNREGISTER },
    { "CONNECT", "user", "send and receive as that user", OP_CONNECT },
    { "DISCONNECT", "user", "stop receiving; messages wait on the server", OP_DISCONNECT },
    { "SEND", "user message", "send the rest of the line, up to 255 bytes", OP_SEND },
    { "USERS", "", "list who is connected", OP_USERS },
    { "SENDATTACH", "user message file", "send a message with a file", OP_SENDATTACH },
    { "GETFILE", "user file local", "fetch an attached file into a new one", COMMAND_GETFILE },
};

static const struct console_command login_commands[] = {
    { "REGISTER", "user", "create a user", OP_REGISTER },
    { "UNREGISTER", "user", "delete a user, and what is waiting for it", OP_UNREGISTER },
    { "CONNECT", "user", "send and receive as that user", OP_CONNECT },
    { "DISCONNECT", "user", "stop receiving; messages wait on the server", OP_DISCONNECT },
    { "SEND", "user message", "send the rest of the line to a user or a group", OP_SEND },
    { "CHAT", "name", "send each line that follows, until " CHAT_END, COMMAND_CHAT },
    { "HISTORY", "name [count]", "show the last messages with a user or a group", COMMAND_HISTORY },
    { "USERS", "", "list who is connected", OP_USERS },
    { "GROUP", "action group [user...]", "CREATE, ADD, REMOVE, LEAVE or DELETE", COMMAND_GROUP },
    { "GROUPS", "", "list your groups", COMMAND_GROUPS },
    { "MEMBERS", "group", "list a group's members", COMMAND_MEMBERS },
    { "SENDATTACH", "user message file", "send a message with a file", OP_SENDATTACH },
    { "GETFILE", "user file local", "fetch an attached file into a new one", COMMAND_GETFILE },
    { "FILES", "", "list the attachments that you can fetch", COMMAND_FILES },
    { "DEVICES", "", "list your devices and tokens", COMMAND_DEVICES },
    { "REVOKE", "device", "delete a device, with its token and session", COMMAND_REVOKE },
    { "PASSWORD", "user", "change a user's password", COMMAND_PASSWORD },
};

/* The result line of a command that prints a list counts these. */
static const char *const listed_items[COMMAND_COUNT] = {
    [OP_USERS] = "users connected", [COMMAND_HISTORY] = "messages", [COMMAND_GROUPS] = "groups",
    [COMMAND_MEMBERS] = "members",  [COMMAND_FILES] = "files",      [COMMAND_DEVICES] = "devices",
};

static const char *const result_lines[COMMAND_COUNT][RESULT_FAILED + 1] = {
    [OP_REGISTER] = { [RESULT_OK] = "REGISTER OK",
                      [RESULT_NAME_IN_USE] = "USERNAME IN USE",
                      [RESULT_FAILED] = "REGISTER FAIL" },
    [OP_UNREGISTER] = { [RESULT_OK] = "UNREGISTER OK",
                        [RESULT_NO_SUCH_USER] = "USER DOES NOT EXIST",
                        [RESULT_FAILED] = "UNREGISTER FAIL" },
    [OP_CONNECT] = { [RESULT_OK] = "CONNECT OK",
                     [RESULT_NO_SUCH_USER] = "CONNECT FAIL, USER DOES NOT EXIST",
                     [RESULT_ALREADY_CONNECTED] = "USER ALREADY CONNECTED",
                     [RESULT_FAILED] = "CONNECT FAIL" },
    [OP_DISCONNECT] = { [RESULT_OK] = "DISCONNECT OK",
                        [RESULT_NO_SUCH_USER] = "DISCONNECT FAIL / USER DOES NOT EXIST",
                        [RESULT_NOT_CONNECTED] = "DISCONNECT FAIL / USER NOT CONNECTED",
                        [RESULT_FAILED] = "DISCONNECT FAIL" },
    [OP_SEND] = { [RESULT_OK] = "SEND OK - MESSAGE",
                  [RESULT_NO_SUCH_USER] = "SEND FAIL / USER DOES NOT EXIST",
                  [RESULT_FAILED] = "SEND FAIL" },
    [OP_SENDATTACH] = { [RESULT_OK] = "SENDATTACH OK - MESSAGE",
                        [RESULT_NO_SUCH_USER] = "SENDATTACH FAIL, USER DOES NOT EXIST",
                        [RESULT_FAILED] = "SENDATTACH FAIL" },
    [OP_USERS] = { [RESULT_OK] = "CONNECTED USERS",
                   [RESULT_NOT_CONNECTED] = "CONNECTED USERS FAIL, USER IS NOT CONNECTED",
                   [RESULT_FAILED] = "CONNECTED USERS FAIL" },
    [COMMAND_GETFILE] = { [RESULT_OK] = "FILE TRANSFER OK",
                          [RESULT_NOT_CONNECTED] = "FILE TRANSFER FAILED, user not connected.",
                          [RESULT_FAILED] = "FILE TRANSFER FAILED" },
    [COMMAND_PASSWORD] = { [RESULT_OK] = "PASSWORD OK", [RESULT_FAILED] = "PASSWORD FAIL" },
    [COMMAND_CHAT] = { [RESULT_OK] = "CHAT OK", [RESULT_FAILED] = "CHAT FAIL" },
    [COMMAND_HISTORY] = { [RESULT_OK] = "HISTORY", [RESULT_FAILED] = "HISTORY FAIL" },
    [COMMAND_GROUP] = { [RESULT_OK] = "GROUP OK", [RESULT_FAILED] = "GROUP FAIL" },
    [COMMAND_GROUPS] = { [RESULT_OK] = "GROUPS", [RESULT_FAILED] = "GROUPS FAIL" },
    [COMMAND_MEMBERS] = { [RESULT_OK] = "MEMBERS", [RESULT_FAILED] = "MEMBERS FAIL" },
    [COMMAND_FILES] = { [RESULT_OK] = "FILES", [RESULT_FAILED] = "FILES FAIL" },
    [COMMAND_DEVICES] = { [RESULT_OK] = "DEVICES", [RESULT_FAILED] = "DEVICES FAIL" },
    [COMMAND_REVOKE] = { [RESULT_OK] = "REVOKE OK", [RESULT_FAILED] = "REVOKE FAIL" },
};

struct interpreter {
    const struct client_settings *settings;
    struct console *console;
    struct message_client *client;
};

/* Only the login port asks: there an account has a password and files, and is its owner's alone. */
static int confirm(const struct interpreter *self, int op, struct error *err)
{
    return op != OP_UNREGISTER || !self->settings->uses_tls ||
                   console_confirm(self->console, "Delete this user for good? (y/N) ")
               ? 0
               : error_set(err, "the user was not deleted");
}

static void print_result(struct console *console, const struct parsed_command *command,
                         struct message_reply reply, struct error *detail)
{
    const char *const *lines = result_lines[command->op];
    if (!lines[reply.result])
        reply = fail_with(detail, reply.result == RESULT_NO_SUCH_USER
                                      ? "there is no such user"
                                      : "the server's reply makes no sense");
    if (reply.result == RESULT_OK && listed_items[command->op])
        console_print(console, "c> %s (%" PRIu32 " %s) OK\n%s", lines[RESULT_OK], reply.id,
                      listed_items[command->op], written_text(command->listing));
    else if (reply.result == RESULT_OK && message_op_sends((enum message_op)command->op))
        console_print(console, "c> %s %" PRIu32 "\n", lines[RESULT_OK], reply.id);
    else
        console_print(console, "c> %s\n", lines[reply.result]);
    if (detail->text[0] != '\0')
        console_warn(console, "%s", detail->text);
    if (reply.result != RESULT_FAILED && reply.result != RESULT_NO_SUCH_USER &&
        command->user.len > 0)
        console_remember(console, command->user);
}

/* A command that is not valid only prints its FAIL line and the detail. */
static bool execute(const struct interpreter *self, const struct parsed_command *command,
                    bool is_valid, struct error *detail)
{
    struct message_reply reply =
        is_valid ? self->client->run(self->client, command, detail) : FAILED_REPLY;
    print_result(self->console, command, reply, detail);
    if (is_valid)
        self->client->release(self->client);
    return reply.result == RESULT_OK;
}

/* The name is empty if CHAT had no valid one. */
static void chat(const struct interpreter *self, struct span name)
{
    char prompt[24];
    bool is_plain = name.len <= sizeof prompt - sizeof "> " && text_is_made_of(name, "-_.@");
    snprintf(prompt, sizeof prompt, "%.*s> ", SPAN_ARGS(is_plain ? name : SPAN("chat")));
    if (console_is_terminal(self->console))
        console_print(self->console, "Each line is a message.\n" CHAT_END " or Ctrl+D leaves.\n");
    for (struct console_input line; console_read_text(self->console, prompt, &line) &&
                                    !span_equal(line.arguments, SPAN(CHAT_END));) {
        if (line.arguments.len == 0)
            continue;
        struct parsed_command command = { OP_SEND, name, line.arguments, .file = "-",
                                          .local = "-" };
        struct error detail = { "" };
        int rc = name.len == 0    ? error_set(&detail, "the chat has no recipient")
                 : line.cut_short ? error_set(&detail, "the line is too long")
                                  : command_check_text(self->settings, command.text, &detail);
        execute(self, &command, rc == 0, &detail);
    }
}

static void run_command(const struct interpreter *self, struct console_input input)
{
    struct writer listing = { 0 };
    struct parsed_command command = { input.command->tag, SPAN(""), .listing = &listing };
    struct command_names names;
    struct error detail = { "" };
    bool is_terminal = console_is_terminal(self->console);
    bool is_valid =
        command_parse(input, self->settings, is_terminal, &command, &names, &detail) == 0 &&
        confirm(self, command.op, &detail) == 0;
    bool is_done = execute(self, &command, is_valid, &detail);
    writer_free(&listing);
    /* A script cannot see that CHAT failed, and its text must not then run as commands. */
    if (command.op == COMMAND_CHAT && (is_done || !is_terminal))
        chat(self, is_valid ? command.user : SPAN(""));
}

/* A script's output holds only the results of its own commands, unless this fails. */
static void connect_at_start(const struct interpreter *self)
{
    const struct client_settings *settings = self->settings;
    struct parsed_command command = { OP_CONNECT,   span_of(settings->token ? "" : settings->user),
                                      SPAN(""),     .file = "-",
                                      .local = "-", .is_implicit = true };
    struct error detail = { "" };
    struct message_reply reply = self->client->run(self->client, &command, &detail);
    if (reply.result != RESULT_OK || console_is_terminal(self->console))
        print_result(self->console, &command, reply, &detail);
    self->client->release(self->client);
}

int commands_run(const struct client_settings *settings, int stop_fd, struct error *err)
{
    bool uses_tls = settings->uses_tls;
    struct console *console =
        uses_tls ? console_open("c> ", login_commands, ARRAY_LEN(login_commands), stop_fd, err)
                 : console_open("c> ", classic_commands, ARRAY_LEN(classic_commands), stop_fd, err);
    if (!console)
        return -1;
    if (uses_tls)
        console_set_max_line(console, LOGIN_LINE_MAX);
    struct interpreter self = { settings, console,
                                (uses_tls ? login_client_open
                                          : classic_client_open)(settings, console, stop_fd, err) };
    if (self.client && uses_tls && (settings->token || settings->user))
        connect_at_start(&self);
    for (struct console_input input; self.client && console_read(console, &input);)
        run_command(&self, input);
    if (self.client)
        self.client->close(self.client);
    return console_close(console, err) < 0 || !self.client ? -1 : 0;
}
