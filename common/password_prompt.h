/* The main thread reads a password from the environment, or unseen from standard input. */
#ifndef RECADO_COMMON_PASSWORD_PROMPT_H
#define RECADO_COMMON_PASSWORD_PROMPT_H

#include "common/error.h"
#include "common/span.h"

enum { PASSWORD_MAX = 255 };

struct password {
    char text[PASSWORD_MAX + 1];
};

/* `show` is called with a prompt, and with NULL once the prompt has been answered. */
struct prompter {
    void (*show)(struct prompter *prompter, const char *prompt);
    int stop_fd;
};

/* This is the `show` of a program that has no console. */
void prompter_show_on_stderr(struct prompter *prompter, const char *prompt);

/* Asks once. Standard input must be a terminal. */
int password_ask(struct password *password, const char *prompt, struct prompter *prompter,
                 struct error *err);

/*
 * Takes the variable's value if it is set. Otherwise it asks, twice if the password is new, or
 * fails if the prompter is NULL. The password is never empty.
 */
int password_obtain(struct password *password, const char *variable, bool is_new,
                    struct prompter *prompter, struct error *err);

void password_wipe(struct password *password);

#endif
