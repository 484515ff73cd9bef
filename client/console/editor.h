/*
 * The editor uses libedit to edit a line on a terminal, and lets other threads print above it. A
 * paste never ends the line. A process has at most one editor. Every caller must hold the lock that
 * was given to editor_open.
 */
#ifndef RECADO_CLIENT_CONSOLE_EDITOR_H
#define RECADO_CLIENT_CONSOLE_EDITOR_H

#include <pthread.h>

#include "client/console/word_list.h"
#include "common/error.h"

/* The main thread calls these around Ctrl+Z. It skips `resume` if the process must then stop. */
struct suspension {
    void (*prepare)(struct suspension *suspension);
    void (*resume)(struct suspension *suspension);
};

/* The editor borrows all of these until editor_close. */
struct editor_setup {
    const char *prompt;
    pthread_mutex_t *lock;
    int stop_fd;
    const struct word_list *first_words, *second_words;
    struct suspension *const *suspension; /* The pointer that it points to may be NULL. */
};

/* Only the main thread may open, close and read. */
int editor_open(struct editor_setup setup, struct error *err);
void editor_close(void);

/*
 * This call releases the lock while it waits for a key. The line is borrowed until the next call.
 * The result is false at the end of the input, or once stop_fd is readable.
 */
bool editor_read(struct span *line);

/* This works like editor_read, with an ASCII question for a prompt, and adds nothing to history. */
bool editor_ask(const char *question, struct span *line);

/* This works like editor_ask, but a paste keeps its tabs, and the newlines between its lines. */
bool editor_read_text(const char *text_prompt, struct span *text);

/* console_set_status describes the status line. */
void editor_set_status(const char *status);

/* Call these before and after writing to the terminal, so that the typed line moves below. */
void editor_hide(void);
void editor_show(void);

#endif
