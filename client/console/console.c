#include "client/console/console.h"

#include <inttypes.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/io.h"
#include "common/line_reader.h"
#include "common/process.h"

enum { MAX_LINE = 64 * 1024, HELP_COLUMN = 28, SHOWN_WORD_MAX = 40 };

enum { HELP, QUIT, BUILTIN_COUNT };
static const char help_text[] = "show this list", quit_text[] = "leave; so do Ctrl+D and Ctrl+C";
static const struct console_command word_commands[] = { { "HELP", "", help_text, 0 },
                                                        { "QUIT", "", quit_text, 0 } },
                                    slash_commands[] = { { "/help", "", help_text, 0 },
                                                         { "/quit", "", quit_text, 0 } };

struct console {
    const struct console_command *commands;
    size_t command_count;
    int stop_fd;
    bool is_terminal;
    struct line_reader script;
    struct suspension *suspension;
    const struct console_command *builtins, *plain_line;

    pthread_mutex_t lock; /* It guards the output, the editor, and the members below. */
    struct word_list command_names, names;
    bool failed;
    struct error failure;
};

/* The client's commands come first, and then the built-in ones. Past those, the result is NULL. */
static const struct console_command *command_at(const struct console *console, size_t index)
{
    if (index < console->command_count)
        return &console->commands[index];
    index -= console->command_count;
    return index < BUILTIN_COUNT ? &console->builtins[index] : NULL;
}

struct console *console_open(const char *prompt, const struct console_command *commands,
                             size_t command_count, int stop_fd, struct error *err)
{
    struct console *console = malloc(sizeof *console);
    if (!console) {
        error_sys(err, "cannot open the console");
        return NULL;
    }
    *console = (struct console){ commands, command_count, stop_fd,
                                 .script = { STDIN_FILENO, .max_line = MAX_LINE },
                                 .command_names.ignores_case = true };
    for (size_t i = 0; i < command_count; i++)
        if (strcmp(commands[i].name, CONSOLE_PLAIN_LINE) == 0)
            console->plain_line = &commands[i];
    console->builtins = console->plain_line ? slash_commands : word_commands;
    pthread_mutex_init(&console->lock, NULL);
    if (!isatty(STDIN_FILENO) || !isatty(STDOUT_FILENO))
        return console;

    for (size_t i = 0; command_at(console, i); i++)
        word_list_add(&console->command_names, span_of(command_at(console, i)->name));
    struct editor_setup setup = { prompt,          &console->lock,
                                  stop_fd,         &console->command_names,
                                  &console->names, &console->suspension };
    console->is_terminal = editor_open(setup, err) == 0;
    if (console->is_terminal)
        return console;
    console_close(console, err);
    return NULL;
}

int console_close(struct console *console, struct error *err)
{
    int rc = 0;
    if (console->failed)
        rc = error_set(err, "%s", console->failure.text);
    else if (console->script.failed)
        rc = line_reader_error(&console->script, err);
    if (console->is_terminal)
        editor_close();
    word_list_free(&console->command_names);
    word_list_free(&console->names);
    line_reader_free(&console->script);
    pthread_mutex_destroy(&console->lock);
    free(console);
    return rc;
}

void console_set_max_line(struct console *console, size_t max_line)
{
    console->script.max_line = max_line;
}

void console_on_suspension(struct console *console, struct suspension *suspension)
{
    console->suspension = suspension;
}

bool console_is_terminal(const struct console *console)
{
    return console->is_terminal;
}

/* The text's prompt is NULL when a command is read. */
static enum line_status read_line(struct console *console, const char *text_prompt,
                                  struct span *line)
{
    if (console->is_terminal) {
        pthread_mutex_lock(&console->lock);
        bool entered = text_prompt ? editor_read_text(text_prompt, line) : editor_read(line);
        pthread_mutex_unlock(&console->lock);
        return entered ? LINE_READY : LINE_END;
    }
    enum line_status status = LINE_END;
    while (io_pause(0, console->stop_fd) &&
           (status = line_reader_next(&console->script, line)) == LINE_NEED_MORE)
        if (io_wait(STDIN_FILENO, POLLIN, NO_DEADLINE, console->stop_fd) == 0)
            line_reader_fill(&console->script);
    return status;
}

static const struct console_command *find_command(const struct console *console, struct span word)
{
    const struct console_command *command;
    for (size_t i = 0; (command = command_at(console, i)); i++)
        if (span_equal_nocase(word, span_of(command->name)))
            break;
    return command;
}

static void print_help(struct console *console)
{
    const struct console_command *command;
    for (size_t i = 0; (command = command_at(console, i)); i++)
        console_print(console, "  %s%s%-*s %s\n", command->name, command->name[0] ? " " : "",
                      HELP_COLUMN + !command->name[0] - (int)strlen(command->name),
                      command->arguments, command->help);
}

static void warn_unknown_command(struct console *console, struct span word)
{
    char place[40] = "";
    if (!console->is_terminal)
        snprintf(place, sizeof place, "line %" PRIu64 ": ", console->script.line_number);
    word.len = MIN(word.len, SHOWN_WORD_MAX);
    console_warn(console, "%sunknown command '%.*s'; %s lists the commands", place, SPAN_ARGS(word),
                 console->builtins[HELP].name);
}

bool console_read(struct console *console, struct console_input *input)
{
    for (;;) {
        enum line_status status = read_line(console, NULL, &input->arguments);
        if (status != LINE_READY && status != LINE_TOO_LONG)
            return false;
        struct span line = input->arguments, word = span_take_word(&input->arguments);
        if (word.len == 0)
            continue;
        input->cut_short = status == LINE_TOO_LONG;
        input->command = find_command(console, word);
        if (console->plain_line && word.data[0] != '/')
            *input = (struct console_input){ console->plain_line, line, input->cut_short };
        if (input->command == &console->builtins[QUIT])
            return false;
        if (input->command == &console->builtins[HELP])
            print_help(console);
        else if (input->command)
            return true;
        else
            warn_unknown_command(console, word);
    }
}

bool console_read_text(struct console *console, const char *prompt, struct console_input *input)
{
    enum line_status status = read_line(console, prompt, &input->arguments);
    input->command = NULL;
    input->cut_short = status == LINE_TOO_LONG;
    return status == LINE_READY || status == LINE_TOO_LONG;
}

bool console_confirm(struct console *console, const char *question)
{
    if (!console->is_terminal)
        return true;
    struct span answer;
    pthread_mutex_lock(&console->lock);
    bool answered = editor_ask(question, &answer);
    pthread_mutex_unlock(&console->lock);
    return answered && (span_equal_nocase(span_trimmed(answer), SPAN("y")) ||
                        span_equal_nocase(span_trimmed(answer), SPAN("yes")));
}

bool console_print(struct console *console, const char *format, ...)
{
    char *text = NULL;
    va_list args;
    va_start(args, format);
    int len = vasprintf(&text, format, args);
    va_end(args);

    pthread_mutex_lock(&console->lock);
    editor_hide();
    bool printed = len >= 0 && io_write_all(STDOUT_FILENO, span_of(text)) == 0;
    if (!printed) {
        console->failed = true;
        error_sys(&console->failure, "cannot write to standard output");
        process_request_stop();
    }
    editor_show();
    pthread_mutex_unlock(&console->lock);
    if (len >= 0)
        free(text);
    return printed;
}

void console_warn_limited(struct console *console, struct log_limit *limit, const char *format, ...)
{
    char text[1000];
    va_list args;
    va_start(args, format);
    vsnprintf(text, sizeof text, format, args);
    va_end(args);
    pthread_mutex_lock(&console->lock);
    editor_hide();
    if (limit)
        log_limited(limit, "%s", text);
    else
        log_line("%s", text);
    editor_show();
    pthread_mutex_unlock(&console->lock);
}

void console_set_status(struct console *console, const char *status)
{
    if (!console->is_terminal)
        return;
    pthread_mutex_lock(&console->lock);
    editor_set_status(status);
    pthread_mutex_unlock(&console->lock);
}

void console_remember(struct console *console, struct span name)
{
    if (!console->is_terminal)
        return;
    pthread_mutex_lock(&console->lock);
    word_list_add(&console->names, name);
    pthread_mutex_unlock(&console->lock);
}
