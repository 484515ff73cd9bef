/* A password, from the environment or typed unseen on standard input. Main thread only. */
#ifndef RECADO_COMMON_PASSWORD_PROMPT_H
#define RECADO_COMMON_PASSWORD_PROMPT_H

#include "common/error.h"
#include "common/span.h"

enum { PASSWORD_MAX = 255 };

struct password {
    char text[PASSWORD_MAX + 1];
};

/* Set `show`, which is given a prompt, and NULL when it has been answered. */
struct prompter {
    void (*show)(struct prompter *prompter, const char *prompt);
    int stop_fd;
};

/*
 * Takes the variable's value if it is set, and otherwise asks; twice, if the password `is_new`.
 * With NULL for a prompter there is nobody to ask. It is never empty.
 */
int password_obtain(struct password *password, const char *variable, bool is_new,
                    struct prompter *prompter, struct error *err);

void password_wipe(struct password *password);

#endif
