#include "client/message/script/exec.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/io.h"
#include "common/writer.h"
#include "protocol/message/details.h"

enum { FIELDS = 9 };

static bool has_name(const char *setting, const char *name)
{
    return strncmp(setting, name, strlen(name)) == 0 && setting[strlen(name)] == '=';
}

static const char *const variables[] = {
    "RECADO_ID", "RECADO_NUMBER", "RECADO_TIME", "RECADO_FROM", "RECADO_TO", "RECADO_TITLE",
    "RECADO_PRIORITY", "RECADO_TAGS", "RECADO_FILE",
    /* These follow the message's fields, and are only removed. */
    "RECADO_TOKEN", "RECADO_PASSWORD", "RECADO_NEW_PASSWORD"
};

static bool is_inherited(const char *setting)
{
    for (size_t i = 0; i < ARRAY_LEN(variables); i++)
        if (has_name(setting, variables[i]))
            return false;
    return true;
}

/* Returns a list that points into `storage` and that the caller frees, or NULL. */
static char **make_environment(const struct login_frame *message, struct writer *storage)
{
    char id[DECIMAL_MAX], number[DECIMAL_MAX], time[DECIMAL_MAX];
    const struct span values[FIELDS] = {
        span_from_number(message->id, id),
        span_from_number(message->number, number),
        span_from_number(message->time / 1000, time),
        message->user,
        message->recipient,
        details_get(message->details, "title"),
        details_get(message->details, "priority"),
        details_get(message->details, "tags"),
        message->file,
    };
    size_t starts[FIELDS], inherited = 0, count = 0;
    for (size_t i = 0; i < FIELDS; i++) {
        starts[i] = written(storage).len;
        put_text(storage, variables[i]);
        put_text(storage, "=");
        put(storage, values[i]);
        put(storage, SPAN("\0"));
    }
    while (environ[inherited])
        inherited++;
    char **list = storage->failed ? NULL : calloc(inherited + FIELDS + 1, sizeof *list);
    for (; list && count < FIELDS; count++)
        list[count] = (char *)written(storage).data + starts[count];
    for (size_t i = 0; list && i < inherited; i++)
        if (is_inherited(environ[i]))
            list[count++] = environ[i];
    return list;
}

/* Returns 0 or an errno. The command gets back the signals that this process ignores or blocks. */
static int spawn(pid_t *pid, const char *command, int input, char **environment)
{
    sigset_t none, ignored;
    sigemptyset(&none);
    sigemptyset(&ignored);
    sigaddset(&ignored, SIGPIPE);
    sigaddset(&ignored, SIGXFSZ);
    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setsigdefault(&attributes, &ignored);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    char *const argv[] = { "sh", "-c", (char *)command, NULL };
    int code = posix_spawn_file_actions_adddup2(&actions, input, STDIN_FILENO);
    if (code == 0)
        code = posix_spawn(pid, "/bin/sh", &actions, &attributes, argv, environment);
    posix_spawn_file_actions_destroy(&actions);
    posix_spawnattr_destroy(&attributes);
    return code;
}

static int watch_children(void)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGCHLD);
    signal(SIGCHLD, SIG_DFL); /* If it were ignored, the command's status would be lost. */
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    return signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK);
}

int exec_start(struct exec *exec, const char *command, const struct login_frame *message,
               struct error *err)
{
    struct writer storage = { 0 };
    char **environment = make_environment(message, &storage);
    /* Unlike a pipe, a file takes the whole text whether or not the command reads it. */
    int input = memfd_create("message", MFD_CLOEXEC), rc = 0;
    exec->signal_fd = watch_children();
    if (!environment || input < 0 || exec->signal_fd < 0 ||
        io_write_all(input, message->text) < 0 || lseek(input, 0, SEEK_SET) < 0 ||
        (errno = spawn(&exec->pid, command, input, environment)) != 0)
        rc = error_sys(err, "cannot run the command");
    if (rc < 0 && exec->signal_fd >= 0)
        close(exec->signal_fd);
    if (input >= 0)
        close(input);
    free(environment);
    writer_free(&storage);
    return rc;
}

enum exec_status exec_check(struct exec *exec, int stop_fd, struct error *err)
{
    int status = 0, flags = WNOHANG;
    for (pid_t ended; (ended = waitpid(exec->pid, &status, flags)) != exec->pid;) {
        struct signalfd_siginfo info;
        if (ended < 0 && errno != EINTR) {
            error_sys(err, "cannot wait for the command");
            close(exec->signal_fd);
            return EXEC_FAILED;
        }
        if (io_wait(exec->signal_fd, POLLIN, 0, stop_fd) == 0) {
            while (read(exec->signal_fd, &info, sizeof info) > 0)
                continue;
        } else if (errno == ECANCELED) {
            kill(exec->pid, SIGTERM);
            flags = 0;
        } else {
            return EXEC_RUNNING;
        }
    }
    close(exec->signal_fd);
    if (status == 0)
        return EXEC_SUCCEEDED;
    if (WIFEXITED(status))
        error_set(err, "the command ended with status %d", WEXITSTATUS(status));
    else
        error_set(err, "the command was ended by signal %d", WTERMSIG(status));
    return EXEC_FAILED;
}
