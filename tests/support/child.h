/*
 * A child is a program under test, run as a real process. Its output goes to files in the working
 * directory, so it never blocks. It dies with the thread that started it. Unless its setup says
 * otherwise, it has an XDG_CONFIG_HOME of its own and no RECADO_TOKEN, so that it never meets the
 * real user's login. Only the main thread may call these functions.
 */
#ifndef RECADO_TESTS_SUPPORT_CHILD_H
#define RECADO_TESTS_SUPPORT_CHILD_H

#include <stdlib.h>
#include <sys/types.h>

#include "common/clock.h"
#include "common/io.h"
#include "tests/support/files.h"
#include "tests/support/require.h"

#define ARGS(...) ((const char *const[]){ __VA_ARGS__, NULL })

/* AWAIT polls for a condition that no descriptor announces. */
#define AWAIT(condition, ...)                                          \
    for (int64_t give_up_ = clock_after(PATIENCE_MS); !(condition);) { \
        REQUIRE(clock_ms() < give_up_, __VA_ARGS__);                   \
        io_pause(1, NO_CANCEL);                                        \
    }

/* This is true if the programs are built with a sanitizer, which makes them slow and large. */
#define SANITIZED (getenv("RECADO_SANITIZED") != NULL)

struct child_setup {
    const char *program; /* It is one of ours, in $RECADO_BIN, unless it is `foreign`. */
    bool foreign;
    const char *const *arguments, *const *more_arguments, *const *environment;
    const char *input_path;  /* The default is a pipe, written through `input`. */
    const char *output_path; /* The default is a new file. */
    const char *terminal;    /* This pseudo-terminal replaces all three streams. */
    unsigned closed_streams; /* Bit n closes descriptor n. */
    unsigned max_files;
    unsigned max_memory_mib; /* It caps heap and stacks, except under a sanitizer. */
};

/* This cap applies to our programs when the setup gives none. It starts at 0, for no cap. */
extern unsigned child_default_memory_mib;

struct child {
    pid_t pid; /* It is 0 once the child has been waited for. */
    int input;
    unsigned port; /* Whoever learns the child's port stores it here. */
    const char *name, *output_path, *errors_path;
    struct buffer output, errors;
};

struct child *child_start(struct child_setup setup);

/* These return all that the child has written, valid until the same call is made again. */
const char *child_output(struct child *child);
const char *child_errors(struct child *child);

void child_await_output(struct child *child, const char *text);
void child_await_error(struct child *child, const char *text);

/* Sends SIGHUP, and waits for the child's errors to have that text once more than before. */
void child_reload(struct child *child, const char *text);

void child_type(struct child *child, const char *text);

/* Closes the child's input, and returns its status or 128 + signal. A sanitizer's report fails. */
int child_wait(struct child *child);

/* child_stop sends SIGTERM, after which the status must be 0. */
void child_stop(struct child *child);
void child_kill(struct child *child);
void child_stop_all(void);

size_t child_open_files(const struct child *child);

/* From now on the child's descriptors must be below this number. It can be raised again. */
void child_limit_files(const struct child *child, size_t max_files);

uint64_t child_cpu_ns(const struct child *child);

/* The child must use almost no processor time for a moment. */
void assert_idle(const struct child *child);

/* Returns a number from /proc/PID/status, such as "VmRSS" (in KiB) or "Threads". */
uint64_t child_status(const struct child *child, const char *field);

#endif
