#include "client/message/commands.h"

#include <inttypes.h>
#include <limits.h>
#include <stdio.h>

/* The last is only for the login port. */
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

/* Cuts off the last word, or all within the quotes at the end. */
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

struct paths {
    char file[MESSAGE_FIELD_MAX + 1], local[PATH_MAX];
};

static int parse(struct console_input input, struct order *order, struct paths *paths,
                 struct error *err)
{
    int command = order->command;
    struct span rest = input.arguments, file = SPAN("-"), local = SPAN("-");
    if (input.cut_short)
        return error_set(err, "the line is too long");
    if (command != OP_USERS)
        order->user = span_take_word(&rest);
    if (command == COMMAND_GETFILE)
        local = take_last_name(&rest);
    if (command == COMMAND_GETFILE || command == OP_SENDATTACH)
        file = take_last_name(&rest);
    order->text = rest;
    if ((command != OP_USERS && order->user.len == 0) || file.len == 0 || local.len == 0 ||
        (rest.len > 0 && command != OP_SEND && command != OP_SENDATTACH))
        return error_set(err, "usage: %s %s", input.command->name, input.command->arguments);

    const char *fault = command == OP_USERS ? NULL : message_name_fault(order->user);
    if (fault || (fault = message_text_fault(order->text)) || (fault = message_file_fault(file)))
        return error_set(err, "%s", fault);
    snprintf(paths->file, sizeof paths->file, "%.*s", SPAN_ARGS(file));
    snprintf(paths->local, sizeof paths->local, "%.*s", SPAN_ARGS(local));
    order->file = paths->file;
    order->local = paths->local;
    return strlen(paths->local) == local.len
               ? 0
               : error_set(err, "the local name is too long, or holds a NUL");
}

static void run_command(struct channel *channel, struct console *console,
                        struct console_input input)
{
    struct writer listing = { 0 };
    struct order order = { input.command->tag, SPAN(""), .listing = &listing };
    struct paths paths;
    struct error remark = { "" };
    bool is_valid = parse(input, &order, &paths, &remark) == 0;
    struct message_reply reply = is_valid ? channel->run(channel, &order, &remark) : FAILED_REPLY;

    const char *const *lines = result_lines[order.command];
    if (!lines[reply.result])
        reply = fail_with(&remark, reply.result == RESULT_NO_SUCH_USER
                                       ? "there is no such user"
                                       : "the server's reply makes no sense");
    if (reply.result == RESULT_OK && order.command == OP_USERS)
        console_print(console, "c> %s (%" PRIu32 " users connected) OK\n%s", lines[RESULT_OK],
                      reply.id, written_text(&listing));
    else if (reply.result == RESULT_OK &&
             (order.command == OP_SEND || order.command == OP_SENDATTACH))
        console_print(console, "c> %s %" PRIu32 "\n", lines[RESULT_OK], reply.id);
    else
        console_print(console, "c> %s\n", lines[reply.result]);
    if (remark.text[0] != '\0')
        console_warn(console, "%s", remark.text);
    if (reply.result != RESULT_FAILED && reply.result != RESULT_NO_SUCH_USER && order.user.len > 0)
        console_remember(console, order.user);
    if (is_valid)
        channel->release(channel);
    writer_free(&listing);
}

int commands_run(const struct client_settings *settings, int stop_fd, struct error *err)
{
    struct console *console =
        console_open("c> ", commands, ARRAY_LEN(commands) - !settings->uses_tls, stop_fd, err);
    if (!console)
        return -1;
    struct channel *channel = (settings->uses_tls ? login_channel_open : classic_channel_open)(
        settings, console, stop_fd, err);
    for (struct console_input input; channel && console_read(console, &input);)
        run_command(channel, console, input);
    if (channel)
        channel->close(channel);
    return console_close(console, err) < 0 || !channel ? -1 : 0;
}
