#include "client/chat/input_loop.h"

#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include "client/chat/commands.h"
#include "common/clock.h"
#include "common/io.h"
#include "common/net/wakeup.h"
#include "common/process.h"
#include "common/thread.h"

enum { READ_END, WRITE_END };
enum { LINE_TIMEOUT_MS = 3000 };

/* The main thread submits a job to the client's thread. It is done when the client is next idle. */
struct input_job {
    enum { JOB_WAIT, JOB_RUN, JOB_FINISH, JOB_STOP } kind;
    struct console_input input; /* The input is borrowed until the job is done. */
};

struct input_loop {
    struct chat_client chat;
    struct loop *loop;
    int jobs[2];
    struct wakeup job_done;
    int stop_fd;

    /* Only the client's thread uses these while it runs. */
    struct watch job_watch;
    struct timer job_timeout;
    struct input_job job;
    bool has_job, has_timed_out, is_stopping, has_failed;
    struct error failure;
};

static void finish_job(struct input_loop *input)
{
    timer_cancel(&input->job_timeout);
    if (input->has_job)
        wakeup_signal(&input->job_done);
    input->has_job = false;
}

/* A script whose next line would be refused waits for room, unless that has failed before. */
static bool must_hold_input(const struct input_loop *input)
{
    const struct chat_client *chat = &input->chat;
    return input->job.kind == JOB_FINISH ||
           (chat->queued_count >= CHAT_MAX_QUEUED && chat->lost_count == 0 &&
            !console_is_terminal(chat->console));
}

/* Waiting keeps a script's lines in order, but typing must go on while the cluster is away. */
static void on_progress(struct chat_client *chat)
{
    struct input_loop *input = CONTAINER_OF(chat, struct input_loop, chat);
    bool is_idle = chat_client_is_idle(chat);
    input->has_timed_out &= !is_idle;
    bool is_stuck = chat->brokers.has_outage || input->has_timed_out;
    if (is_idle || (is_stuck && !must_hold_input(input)))
        finish_job(input);
}

static void on_job_timeout(struct timer *timer)
{
    struct input_loop *input = CONTAINER_OF(timer, struct input_loop, job_timeout);
    input->has_timed_out = true;
    finish_job(input);
}

static void on_job(struct watch *watch, unsigned events)
{
    struct input_loop *input = CONTAINER_OF(watch, struct input_loop, job_watch);
    (void)events;
    if (read(watch->fd, &input->job, sizeof input->job) != sizeof input->job)
        return;
    input->is_stopping = input->job.kind == JOB_STOP;
    input->has_job = true;
    if (input->job.kind == JOB_RUN)
        run_chat_command(&input->chat, input->job.input);
    loop_set_timer(input->loop, &input->job_timeout,
                   must_hold_input(input) ? input->chat.settings->timeout_ms : LINE_TIMEOUT_MS);
    on_progress(&input->chat);
}

static void *run_client(void *argument)
{
    struct input_loop *input = argument;
    while (!input->is_stopping && !input->has_failed)
        input->has_failed = loop_turn(input->loop, NO_DEADLINE) < 0;
    if (input->has_failed) {
        error_sys(&input->failure, "cannot wait for events");
        process_request_stop();
    }
    return NULL;
}

static void submit(struct input_loop *input, struct input_job job)
{
    io_write_all(input->jobs[WRITE_END], BYTES_OF(job));
}

/* Returns false if the process has been asked to stop. */
static bool submit_and_wait(struct input_loop *input, struct input_job job)
{
    wakeup_clear(&input->job_done);
    submit(input, job);
    return io_wait(input->job_done.fd, POLLIN, NO_DEADLINE, input->stop_fd) == 0;
}

static int read_input(struct input_loop *input, struct error *err)
{
    struct chat_client *chat = &input->chat;
    pthread_t thread;
    if (thread_start(&thread, run_client, input) < 0)
        return error_sys(err, "cannot start a thread");
    struct input_job job = { .kind = JOB_WAIT };
    while (submit_and_wait(input, job) && console_read(chat->console, &job.input))
        job.kind = JOB_RUN;
    if (io_pause(0, input->stop_fd))
        submit_and_wait(input, (struct input_job){ .kind = JOB_FINISH });
    submit(input, (struct input_job){ .kind = JOB_STOP });
    pthread_join(thread, NULL);

    size_t unsent = chat->queued_count + chat->lost_count;
    if (input->has_failed)
        return error_set(err, "%s", input->failure.text);
    if (unsent > 0)
        return error_set(err, "%zu message%s not sent", unsent, unsent == 1 ? " was" : "s were");
    return chat->stage >= CHAT_CATCHING_UP ? 0 : error_set(err, "could not join the chat");
}

static int open_loop(struct input_loop *input, struct error *err)
{
    if (pipe2(input->jobs, O_CLOEXEC) < 0)
        return error_sys(err, "cannot make a pipe");
    if (wakeup_open(&input->job_done, err) < 0 || !(input->loop = loop_new(POLLER_AUTO, err)))
        return -1;
    input->job_watch = (struct watch){ on_job, .fd = input->jobs[READ_END] };
    if (loop_watch(input->loop, &input->job_watch, WATCH_READ) < 0)
        return error_sys(err, "cannot start");
    return chat_client_open(&input->chat, input->loop, err);
}

int input_loop_run(const struct chat_settings *settings, int stop_fd, struct error *err)
{
    struct console *console =
        console_open("> ", chat_commands, ARRAY_LEN(chat_commands), stop_fd, err);
    if (!console)
        return -1;
    struct input_loop input = { { settings, console, .progressed = on_progress },
                                .jobs = { -1, -1 },
                                .job_done = { -1 },
                                stop_fd,
                                .job_timeout.fire = on_job_timeout };
    int rc = open_loop(&input, err) == 0 ? read_input(&input, err) : -1;
    chat_client_close(&input.chat);
    if (input.loop)
        loop_free(input.loop);
    close(input.jobs[READ_END]);
    close(input.jobs[WRITE_END]);
    wakeup_close(&input.job_done);
    return console_close(console, err) < 0 ? -1 : rc;
}
