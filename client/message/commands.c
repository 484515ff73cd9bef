#include "client/message/commands.h"

#include <inttypes.h>
#include <limits.h>
#include <stdio.h>

/* The last command is offered only on the login port. */
static const struct console_command commands[] = {
    { "REGISTER", "user", "create a user", OP_REGISTER },
    { "UNREGISTER", "user", "delete a user, and what is waiting for it", OP_UNREGISTER },
    { "CONNECT", "user", "send and receive as that user", OP_CONNECT },
    { "DISCONNECT", "user", "stop receiving; messages wait on the server", OP_DISCONNECT },
    { "SEND", "user message", "send the rest of the line, up to 255 bytes", OP_SEND },
    { "USERS", "", "list who is connected", OP_USERS },
    { "SENDATTACH", "user message file", "send a message with a file", OP_SENDATTACH },
    { "GETFILE", "user file local", "fetch an attached file into a new one", COMMAND_GETFILE },
    { "PASSWORD", "user", "change a user's password", COMMAND_PASSWORD },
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
};

static bool is_quote(char byte)
{
    return byte == '"' || byte == '\'';
}

static bool is_blank(char byte)
{
    return byte == ' ' || byte == '\t';
}

/* Removes and returns the line's last word, or the quoted text at its end. */
static struct span take_last_name(struct span *line)
{
    *line = span_trimmed(*line);
    const char *first = line->data, *end = first + line->len, *start = end;
    for (const char *at = end - MIN(line->len, 2);
         line->len > 1 && is_quote(end[-1]) && start == end; at--) {
        if (*at == end[-1] && (at == first || is_blank(at[-1])))
            start = at;
        else if (at == first)
            break;
    }
    bool is_quoted = start != end;
    while (!is_quoted && start > first && !is_blank(start[-1]))
        start--;
    *line = span_trimmed((struct span){ first, (size_t)(start - first) });
    return (struct span){ start + is_quoted, (size_t)(end - start) - 2 * (size_t)is_quoted };
}

/* The names are copied, because a question to the user reuses the line that they came in. */
struct names {
    char user[MESSAGE_FIELD_MAX + 1], file[MESSAGE_FIELD_MAX + 1], local[PATH_MAX];
};

static int parse(struct console_input input, struct parsed_command *command, struct names *names,
                 struct error *err)
{
    int op = command->op;
    struct span rest = input.arguments, file = SPAN("-"), local = SPAN("-");
    if (input.cut_short)
        return error_set(err, "the line is too long");
    if (op != OP_USERS)
        command->user = span_take_word(&rest);
    if (op == COMMAND_GETFILE)
        local = take_last_name(&rest);
    if (op == COMMAND_GETFILE || op == OP_SENDATTACH)
        file = take_last_name(&rest);
    command->text = rest;
    if ((op != OP_USERS && command->user.len == 0) || file.len == 0 || local.len == 0 ||
        (rest.len > 0 && op != OP_SEND && op != OP_SENDATTACH))
        return error_set(err, "usage: %s %s", input.command->name, input.command->arguments);

    const char *fault = op == OP_USERS ? NULL : message_name_fault(command->user);
    if (fault || (fault = message_text_fault(command->text)) || (fault = message_file_fault(file)))
        return error_set(err, "%s", fault);
    snprintf(names->user, sizeof names->user, "%.*s", SPAN_ARGS(command->user));
    snprintf(names->file, sizeof names->file, "%.*s", SPAN_ARGS(file));
    snprintf(names->local, sizeof names->local, "%.*s", SPAN_ARGS(local));
    command->user = span_of(names->user);
    command->file = names->file;
    command->local = names->local;
    if (strlen(names->local) != local.len)
        return error_set(err, "the local name is too long, or holds a NUL");
    return 0;
}

/* Only the login port asks: there an account has a password and files, and is its owner's alone. */
static int confirm(struct console *console, const struct client_settings *settings, int op,
                   struct error *err)
{
    return op != OP_UNREGISTER || !settings->uses_tls ||
                   console_confirm(console, "Delete this user for good? (y/N) ")
               ? 0
               : error_set(err, "the user was not deleted");
}

static void run_command(struct message_client *client, struct console *console,
                        const struct client_settings *settings, struct console_input input)
{
    struct writer listing = { 0 };
    struct parsed_command command = { input.command->tag, SPAN(""), .listing = &listing };
    struct names names;
    struct error detail = { "" };
    bool is_valid = parse(input, &command, &names, &detail) == 0 &&
                    confirm(console, settings, command.op, &detail) == 0;
    struct message_reply reply = is_valid ? client->run(client, &command, &detail) : FAILED_REPLY;

    const char *const *lines = result_lines[command.op];
    if (!lines[reply.result])
        reply = fail_with(&detail, reply.result == RESULT_NO_SUCH_USER
                                       ? "there is no such user"
                                       : "the server's reply makes no sense");
    if (reply.result == RESULT_OK && command.op == OP_USERS)
        console_print(console, "c> %s (%" PRIu32 " users connected) OK\n%s", lines[RESULT_OK],
                      reply.id, written_text(&listing));
    else if (reply.result == RESULT_OK && message_op_sends((enum message_op)command.op))
        console_print(console, "c> %s %" PRIu32 "\n", lines[RESULT_OK], reply.id);
    else
        console_print(console, "c> %s\n", lines[reply.result]);
    if (detail.text[0] != '\0')
        console_warn(console, "%s", detail.text);
    if (reply.result != RESULT_FAILED && reply.result != RESULT_NO_SUCH_USER &&
        command.user.len > 0)
        console_remember(console, command.user);
    if (is_valid)
        client->release(client);
    writer_free(&listing);
}

int commands_run(const struct client_settings *settings, int stop_fd, struct error *err)
{
    struct console *console =
        console_open("c> ", commands, ARRAY_LEN(commands) - !settings->uses_tls, stop_fd, err);
    if (!console)
        return -1;
    struct message_client *client = (settings->uses_tls ? login_client_open : classic_client_open)(
        settings, console, stop_fd, err);
    for (struct console_input input; client && console_read(console, &input);)
        run_command(client, console, settings, input);
    if (client)
        client->close(client);
    return console_close(console, err) < 0 || !client ? -1 : 0;
}
