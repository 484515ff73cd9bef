/*
 * Line editing on a terminal, by libedit, with room for other threads to print above the line.
 * A process has at most one editor. Every call needs the lock given to editor_open.
 */
#ifndef RECADO_CLIENT_CONSOLE_EDITOR_H
#define RECADO_CLIENT_CONSOLE_EDITOR_H

#include <pthread.h>

#include "client/console/completion.h"
#include "common/error.h"

/* Called on the main thread around Ctrl+Z on a terminal. `resume` is not, if it must then stop. */
struct suspension {
    void (*prepare)(struct suspension *suspension);
    void (*resume)(struct suspension *suspension);
};

/* All of it is borrowed until editor_close. */
struct editor_setup {
    const char *prompt;
    pthread_mutex_t *lock;
    int stop_fd;
    const struct completion *first_words, *second_words;
    struct suspension *const *suspension; /* may point at NULL */
};

/* Main thread only. */
int editor_open(struct editor_setup setup, struct error *err);
void editor_close(void);

/*
 * Main thread only. Releases the lock while it waits for a key. The line is borrowed until the
 * next call. False at the end of the input, or once stop_fd is readable.
 */
bool editor_read(struct span *line);

/* See console_set_status. */
void editor_set_status(const char *status);

/* Bracket whatever is written to the terminal, so that the line being typed moves below it. */
void editor_hide(void);
void editor_show(void);

#endif
