#include "tests/support/child.h"

#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { MAX_CHILDREN = 256, MAX_ARGUMENTS = 4096, CANNOT_RUN = 127, SHOWN_MAX = 1200 };

unsigned child_default_memory_mib;

static struct child children[MAX_CHILDREN];
static size_t child_count;

static size_t add_arguments(const char **argv, size_t count, const char *const *more)
{
    for (; more && *more; more++) {
        REQUIRE(count < MAX_ARGUMENTS, "too many arguments");
        argv[count++] = *more;
    }
    return count;
}

static int create(const char *path)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_APPEND | O_CLOEXEC, 0600);
    REQUIRE(fd >= 0, "cannot create %s", path);
    return fd;
}

static _Noreturn void become(const struct child_setup *setup, const char **argv, const int *streams,
                             const char *config_home)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    signal(SIGPIPE, SIG_DFL);
    signal(SIGINT, SIG_DFL);
    signal(SIGHUP, SIG_DFL);
    int terminal = setup->terminal && setsid() > 0 ? open(setup->terminal, O_RDWR | O_CLOEXEC) : -1;
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        dup2(terminal >= 0 ? terminal : streams[fd], fd);
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (setup->closed_streams & 1U << fd)
            close(fd);
    close_range(STDERR_FILENO + 1, ~0U, 0);
    if (setup->max_files)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){ setup->max_files, setup->max_files });
    rlim_t memory = (rlim_t)setup->max_memory_mib << 20;
    if (memory > 0 && !SANITIZED)
        setrlimit(RLIMIT_DATA, &(struct rlimit){ memory, memory });
    unsetenv("RECADO_TOKEN");
    setenv("XDG_CONFIG_HOME", config_home, 1);
    for (const char *const *setting = setup->environment; setting && *setting; setting++)
        putenv((char *)*setting);
    execvp(argv[0], (char **)argv);
    perror(argv[0]);
    _exit(CANNOT_RUN);
}

struct child *child_start(struct child_setup setup)
{
    REQUIRE(child_count < MAX_CHILDREN, "too many children");
    REQUIRE(getenv("RECADO_BIN"), "RECADO_BIN must be the absolute path of the programs");
    if (setup.max_memory_mib == 0 && !setup.foreign)
        setup.max_memory_mib = child_default_memory_mib;
    struct child *child = &children[child_count++];
    child->name = strrchr(setup.program, '/') ? strrchr(setup.program, '/') + 1 : setup.program;
    child->output_path =
        setup.output_path ? setup.output_path : text_of("%s-%zu.out", child->name, child_count);
    child->errors_path = text_of("%s-%zu.err", child->name, child_count);

    const char *argv[MAX_ARGUMENTS + 1] = {
        setup.foreign ? setup.program : text_of("%s/%s", getenv("RECADO_BIN"), setup.program)
    };
    add_arguments(argv, add_arguments(argv, 1, setup.arguments), setup.more_arguments);
    int input[2] = { -1, -1 };
    if (setup.input_path)
        input[0] = open(setup.input_path, O_RDONLY | O_CLOEXEC);
    REQUIRE(setup.input_path ? input[0] >= 0 : pipe2(input, O_CLOEXEC) == 0, "no input");
    const int streams[] = { input[0], create(child->output_path), create(child->errors_path) };

    char directory[PATH_MAX];
    REQUIRE(getcwd(directory, sizeof directory), "no working directory");
    const char *config_home = text_of("%s/%s-%zu.config", directory, child->name, child_count);

    child->pid = fork();
    REQUIRE(child->pid >= 0, "cannot fork");
    if (child->pid == 0)
        become(&setup, argv, streams, config_home);
    for (size_t i = 0; i < ARRAY_LEN(streams); i++)
        close(streams[i]);
    child->input = input[1];
    return child;
}

const char *child_output(struct child *child)
{
    return read_file_into(child->output_path, &child->output).data;
}

const char *child_errors(struct child *child)
{
    return read_file_into(child->errors_path, &child->errors).data;
}

static const char *tail(const char *text)
{
    return text + strlen(text) - MIN(strlen(text), SHOWN_MAX);
}

void child_await_output(struct child *child, const char *text)
{
    AWAIT(strstr(child_output(child), text), "%s did not print \"%s\", but:\n%s%s", child->name,
          text, tail(child_output(child)), tail(child_errors(child)));
}

void child_await_error(struct child *child, const char *text)
{
    AWAIT(strstr(child_errors(child), text), "%s did not log \"%s\", but:\n%s", child->name, text,
          tail(child_errors(child)));
}

void child_reload(struct child *child, const char *text)
{
    size_t before = count_of(child_errors(child), text);
    kill(child->pid, SIGHUP);
    AWAIT(count_of(child_errors(child), text) > before, "%s did not log '%s':\n%s", child->name,
          text, child_errors(child));
}

void child_type(struct child *child, const char *text)
{
    REQUIRE(io_write_all(child->input, span_of(text)) == 0, "%s takes no more input: %s",
            child->name, child_errors(child));
}

int child_wait(struct child *child)
{
    int status = 0;
    if (child->input >= 0)
        close(child->input);
    child->input = -1;
    AWAIT(waitpid(child->pid, &status, WNOHANG) == child->pid, "%s did not end:\n%s", child->name,
          tail(child_errors(child)));
    child->pid = 0;
    const char *errors = child_errors(child);
    const char *report = strstr(errors, "Sanitizer");
    report = report ? report : strstr(errors, "runtime error");
    REQUIRE(!report, "%s: %s", child->errors_path, report);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

void child_stop(struct child *child)
{
    REQUIRE(child->pid > 0, "%s has ended already", child->name);
    kill(child->pid, SIGTERM);
    int status = child_wait(child);
    REQUIRE(status == 0, "%s ended with %d:\n%s", child->name, status, tail(child_errors(child)));
}

void child_kill(struct child *child)
{
    REQUIRE(child->pid > 0, "%s has ended already", child->name);
    kill(child->pid, SIGKILL);
    int status = child_wait(child);
    REQUIRE(status == 128 + SIGKILL, "%s had died, with %d:\n%s", child->name, status,
            tail(child_errors(child)));
}

void child_stop_all(void)
{
    for (size_t i = child_count; i-- > 0;)
        if (children[i].pid > 0)
            child_stop(&children[i]);
}

void child_limit_files(const struct child *child, size_t max_files)
{
    struct rlimit limit = { 0 };
    prlimit(child->pid, RLIMIT_NOFILE, NULL, &limit);
    limit.rlim_cur = max_files;
    REQUIRE(prlimit(child->pid, RLIMIT_NOFILE, &limit, NULL) == 0, "cannot limit %s", child->name);
}

size_t child_open_files(const struct child *child)
{
    DIR *files = opendir(text_of("/proc/%d/fd", child->pid));
    REQUIRE(files, "cannot list the files of %s", child->name);
    size_t count = 0;
    for (const struct dirent *entry; (entry = readdir(files));)
        count += entry->d_name[0] != '.';
    closedir(files);
    return count;
}

uint64_t child_cpu_ns(const struct child *child)
{
    clockid_t clock;
    struct timespec used;
    REQUIRE(clock_getcpuclockid(child->pid, &clock) == 0 && clock_gettime(clock, &used) == 0,
            "cannot read the processor time of %s", child->name);
    return (uint64_t)used.tv_sec * 1000000000 + (uint64_t)used.tv_nsec;
}

void assert_idle(const struct child *child)
{
    uint64_t before = child_cpu_ns(child);
    io_pause(200, NO_CANCEL); /* The time is measured over this pause. */
    REQUIRE(child_cpu_ns(child) - before < 60000000, "%s is spinning", child->name);
}

uint64_t child_status(const struct child *child, const char *field)
{
    const char *line =
        strstr(read_file(text_of("/proc/%d/status", child->pid)).data, text_of("\n%s:", field));
    REQUIRE(line, "%s has no %s", child->name, field);
    return strtoull(line + strlen(field) + 2, NULL, 10);
}
