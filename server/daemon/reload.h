/*
 * On SIGHUP a daemon reads its files again, through the hooks that its parts have added. Each hook
 * succeeds or fails by itself, and the outcome is logged. Only the main thread may use them.
 */
#ifndef RECADO_SERVER_DAEMON_RELOAD_H
#define RECADO_SERVER_DAEMON_RELOAD_H

#include "common/error.h"

enum { RELOAD_MAX_FILES = 5, RELOAD_MAX_HOOKS = 8 };

/* The strings are borrowed. */
struct reload_hook {
    /* If it fails, it must leave everything as it was. */
    int (*run)(struct reload_hook *hook, struct error *err);
    const char *what; /* The log says "reloaded" or "kept the old", and then this. */

    /* Each may be NULL. The hook is not run if one is a pipe or a terminal, which could block. */
    const char *files[RELOAD_MAX_FILES];
};

/* Zero it first. It borrows the hooks. */
struct reload_hooks {
    struct reload_hook *all[RELOAD_MAX_HOOKS];
    size_t count;
};

void reload_add(struct reload_hooks *hooks, struct reload_hook *hook);

/* Runs the hooks in the order of their addition, if SIGHUP has come since the last call. */
void reload_if_requested(const struct reload_hooks *hooks);

#endif
