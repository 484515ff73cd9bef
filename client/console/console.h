/*
 * The console reads an interactive client's commands. On a terminal it has a prompt, editing,
 * history and completion; on a pipe or a file it shows no prompt. It handles blank lines, unknown
 * commands, HELP and QUIT itself (/help and /quit, if the client takes plain lines). A process has
 * at most one. Only the main thread may call these functions, unless noted below.
 */
#ifndef RECADO_CLIENT_CONSOLE_CONSOLE_H
#define RECADO_CLIENT_CONSOLE_CONSOLE_H

#include "client/console/editor.h"
#include "common/log.h"

struct console;

struct console_command {
    const char *name, *arguments, *help;
    int tag; /* The client may keep any value here. */
};

/* A command with this name receives every line that does not start with a slash. */
#define CONSOLE_PLAIN_LINE ""

struct console_input {
    const struct console_command *command;
    struct span arguments; /* They are borrowed until the next console_read. */
    bool cut_short;        /* The line was too long to be read whole. */
};

/* The console borrows the prompt and the commands. The result is NULL on failure. */
struct console *console_open(const char *prompt, const struct console_command *commands,
                             size_t command_count, int stop_fd, struct error *err);

/* Call this once no other thread uses the console. It returns -1 if any read or print failed. */
int console_close(struct console *console, struct error *err);

/* Sets the longest line of a script, in bytes, before the first read. The default is 65,536. */
void console_set_max_line(struct console *console, size_t max_line);

/* The console borrows the hooks. NULL removes them. */
void console_on_suspension(struct console *console, struct suspension *suspension);

bool console_is_terminal(const struct console *console);

/* The result is false at QUIT, at the end of the input, on failure, or on a request to stop. */
bool console_read(struct console *console, struct console_input *input);

/*
 * This call reads a line that is no command, after an ASCII prompt on a terminal, where a paste
 * keeps its newlines. The input's arguments are the whole line. The result is as for console_read,
 * except that QUIT is only text, and that a terminal can be read again after Ctrl+D.
 */
bool console_read_text(struct console *console, const char *prompt, struct console_input *input);

/*
 * On a terminal this call asks an ASCII question, and the result is true if the answer is yes. A
 * script is not asked, and the result is true. The last input's arguments are invalid afterwards.
 */
bool console_confirm(struct console *console, const char *question);

/* Any thread may call the functions below. */

/*
 * This call prints whole lines, in one write, above the line being typed. The caller escapes a
 * peer's text. If the write fails, it asks the process to stop and returns false.
 */
bool console_print(struct console *console, const char *format, ...) PRINTF_LIKE(2, 3);

/* These work like log_limited and log_line, but write above the line being typed. */
void console_warn_limited(struct console *console, struct log_limit *limit, const char *format, ...)
    PRINTF_LIKE(3, 4);
#define console_warn(console, ...) console_warn_limited(console, NULL, __VA_ARGS__)

/*
 * A status is one short line, such as a prompt or a progress bar, that stays below the output
 * during a command on a terminal. NULL removes it.
 */
void console_set_status(struct console *console, const char *status);

/* This call adds a name to those that Tab completes after a command. */
void console_remember(struct console *console, struct span name);

#endif
