/* These run the command of `listen --exec`, one at a time. Only the main thread calls them. */
#ifndef RECADO_CLIENT_MESSAGE_SCRIPT_EXEC_H
#define RECADO_CLIENT_MESSAGE_SCRIPT_EXEC_H

#include <sys/types.h>

#include "common/error.h"
#include "protocol/message/login.h"

struct exec {
    pid_t pid;
    int signal_fd; /* It becomes readable when a child process changes its state. */
};

/*
 * Gives the command to sh(1), with the text on standard input, the other fields in the environment,
 * and no credentials. The message is not needed afterwards.
 */
int exec_start(struct exec *exec, const char *command, const struct login_frame *message,
               struct error *err);

enum exec_status { EXEC_RUNNING, EXEC_SUCCEEDED, EXEC_FAILED };

/*
 * Call this until the command has ended. It waits only after a request to stop, when it sends the
 * command SIGTERM.
 */
enum exec_status exec_check(struct exec *exec, int stop_fd, struct error *err);

#endif
