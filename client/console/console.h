/*
 * The console of an interactive client. On a terminal it has a prompt, editing, history and
 * completion; on a pipe or a file it reads lines and shows no prompt. It deals with blank lines,
 * unknown commands, HELP and QUIT itself: /help and /quit, if the client takes plain lines. A
 * process has at most one.
 */
#ifndef RECADO_CLIENT_CONSOLE_CONSOLE_H
#define RECADO_CLIENT_CONSOLE_CONSOLE_H

#include "client/console/editor.h"
#include "common/log.h"

struct console;

struct console_command {
    const char *name, *arguments, *help;
    int tag; /* the client's own */
};

/* In a client's table, a command with this name takes every line that does not start with a slash.
 */
#define CONSOLE_PLAIN_LINE ""

struct console_input {
    const struct console_command *command;
    struct span arguments; /* borrowed until the next console_read */
    bool cut_short;        /* the line was too long to be read whole */
};

/* The prompt and the commands are borrowed. Main thread only. NULL on failure. */
struct console *console_open(const char *prompt, const struct console_command *commands,
                             size_t command_count, int stop_fd, struct error *err);

/* Frees it, once no other thread uses it. Returns -1 if reading or printing ever failed. */
int console_close(struct console *console, struct error *err);

/* It is borrowed. */
void console_on_suspension(struct console *console, struct suspension *suspension);

bool console_is_terminal(const struct console *console);

/* False at QUIT, the end of the input, a failure, or a request to stop. Main thread only. */
bool console_read(struct console *console, struct console_input *input);

/* The rest may be called from any thread. */

/*
 * Prints whole lines, in one write, above the line being typed. The caller escapes a peer's text.
 * False if they could not be written; the process has then been asked to stop.
 */
bool console_print(struct console *console, const char *format, ...) PRINTF_LIKE(2, 3);

/* As log_line and log_limited, above the line being typed. */
void console_warn_limited(struct console *console, struct log_limit *limit, const char *format, ...)
    PRINTF_LIKE(3, 4);
#define console_warn(console, ...) console_warn_limited(console, NULL, __VA_ARGS__)

/*
 * During a command on a terminal, keeps one short line, such as a prompt or a progress bar, below
 * what is printed. NULL removes it.
 */
void console_set_status(struct console *console, const char *status);

/* Offers a name for completion after a command. */
void console_remember(struct console *console, struct span name);

#endif
