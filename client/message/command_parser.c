#include "client/message/command_parser.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "client/message/source_file.h"
#include "protocol/message/login.h"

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

static int copy_path(char path[PATH_MAX], struct span name, bool expands_home, struct error *err)
{
    const char *home = getenv("HOME");
    struct span rest = name;
    bool is_in_home = expands_home && home && span_take_prefix(&rest, SPAN("~")) &&
                      (rest.len == 0 || rest.data[0] == '/');
    if (memchr(name.data, '\0', name.len) ||
        snprintf(path, PATH_MAX, "%s%.*s", is_in_home ? home : "",
                 SPAN_ARGS(is_in_home ? rest : name)) >= PATH_MAX)
        return error_set(err, "the local name is too long, or holds a NUL");
    return 0;
}

/* The name that is added is the one that the user typed, and never one from the wire. */
static int complete_directory(struct command_names *names, struct error *err)
{
    struct stat status;
    size_t len = strlen(names->local);
    if (stat(names->local, &status) == 0 && S_ISDIR(status.st_mode) &&
        (size_t)snprintf(names->local + len, PATH_MAX - len, "/%s", base_name(names->file)) >=
            PATH_MAX - len)
        return error_set(err, "the local name is too long");
    return 0;
}

static const char *group_action(struct span word)
{
    static const char *const actions[] = { "CREATE", "ADD", "REMOVE", "LEAVE", "DELETE" };
    for (size_t i = 0; i < ARRAY_LEN(actions); i++)
        if (span_equal_nocase(word, span_of(actions[i])))
            return actions[i];
    return NULL;
}

static bool group_takes(const char *action, struct span users)
{
    bool needs_users = strcmp(action, "ADD") == 0 || strcmp(action, "REMOVE") == 0;
    return strcmp(action, "CREATE") == 0 || needs_users == (users.len > 0);
}

/* These are a command's arguments before they are checked. An unused name is "-". */
struct arguments {
    struct span file, local;
    bool needs_name;
};

/* With `is_relaxed`, "file" and "user file" are enough, and save into the working directory. */
static void take_getfile(struct span *rest, bool is_relaxed, struct parsed_command *command,
                         struct arguments *arguments)
{
    struct span before = *rest, last = take_last_name(&before);
    arguments->needs_name = !is_relaxed || before.len > 0;
    if (arguments->needs_name) {
        command->user = span_take_word(rest);
        last = take_last_name(rest);
    } else {
        *rest = before;
    }
    bool has_local = !is_relaxed || rest->len > 0;
    arguments->local = has_local ? last : SPAN(".");
    arguments->file = has_local ? take_last_name(rest) : last;
}

/* Returns false if the arguments do not have the command's form. */
static bool take_arguments(struct span rest, bool is_relaxed, struct parsed_command *command,
                           struct arguments *arguments)
{
    int op = command->op;
    if (op == COMMAND_GROUP && !(command->action = group_action(span_take_word(&rest))))
        return false;
    if (op == COMMAND_GETFILE)
        take_getfile(&rest, is_relaxed, command, arguments);
    else if (arguments->needs_name)
        command->user = span_take_word(&rest);
    if (op == OP_SENDATTACH)
        arguments->file = take_last_name(&rest);
    command->count = HISTORY_DEFAULT_COUNT;
    if (op == COMMAND_HISTORY && rest.len > 0 &&
        (!span_to_number(span_take_word(&rest), HISTORY_MAX_COUNT, &command->count) ||
         command->count == 0))
        return false;
    command->text = rest;
    return (!arguments->needs_name || command->user.len > 0) && arguments->file.len > 0 &&
           arguments->local.len > 0 &&
           (op == COMMAND_GROUP ? group_takes(command->action, rest)
                                : rest.len == 0 || op == OP_SEND || op == OP_SENDATTACH);
}

int command_check_text(const struct client_settings *settings, struct span text, struct error *err)
{
    if (settings->uses_tls && text.len > LOGIN_TEXT_MAX)
        return error_set(err, "the text is longer than %d bytes", LOGIN_TEXT_MAX);
    if (settings->uses_tls && !memchr(text.data, '\0', text.len))
        return 0;
    const char *fault = settings->uses_tls ? "the text holds a NUL byte" : message_text_fault(text);
    return fault ? error_set(err, "%s", fault) : 0;
}

int command_parse(struct console_input input, const struct client_settings *settings,
                  bool is_terminal, struct parsed_command *command, struct command_names *names,
                  struct error *err)
{
    int op = command->op;
    bool is_relaxed = is_terminal && settings->uses_tls;
    bool uses_token =
        op == OP_CONNECT && settings->uses_tls && settings->token && input.arguments.len == 0;
    struct arguments arguments = { SPAN("-"), SPAN("-"),
                                   input.command->arguments[0] && !uses_token };
    if (input.cut_short)
        return error_set(err, "the line is too long");
    if (!take_arguments(input.arguments, is_relaxed, command, &arguments))
        return error_set(err, "usage: %s %s", input.command->name, input.command->arguments);

    const char *fault = arguments.needs_name ? message_name_fault(command->user) : NULL;
    if (fault)
        return error_set(err, "%s", fault);
    if (command_check_text(settings, command->text, err) < 0)
        return -1;
    /* On the login port, only the base name of such a path goes to the server. */
    bool is_path = op == OP_SENDATTACH && settings->uses_tls;
    if (!is_path && (fault = message_file_fault(arguments.file)))
        return error_set(err, "%s", fault);
    snprintf(names->user, sizeof names->user, "%.*s", SPAN_ARGS(command->user));
    command->user = span_of(names->user);
    command->file = names->file;
    command->local = names->local;
    if (copy_path(names->file, arguments.file, is_relaxed && is_path, err) < 0 ||
        copy_path(names->local, arguments.local, is_relaxed, err) < 0)
        return -1;
    return is_relaxed && op == COMMAND_GETFILE ? complete_directory(names, err) : 0;
}
