#include "client/message/classic/callback_printer.h"

#include <poll.h>
#include <unistd.h>

#include "client/message/display.h"
#include "common/clock.h"
#include "common/io.h"
#include "common/thread.h"

/* Short, because another server may not reply until its callback has been taken. */
enum { HOLD_MS = 200 };

/* With HOLD_MS, less than the half second of silence that a server takes for a receipt. */
enum { OUTPUT_PATIENCE_MS = 150 };

static void wait_for_turn(struct inbox *inbox)
{
    pthread_mutex_lock(&inbox->lock);
    int64_t deadline = clock_after(HOLD_MS);
    for (uint64_t hold = inbox->holds; inbox->held && inbox->holds == hold;)
        if (!thread_wait_until(&inbox->released, &inbox->lock, deadline))
            inbox->held = false;
    inbox->last_arrival = clock_ms();
    pthread_mutex_unlock(&inbox->lock);
}

static bool take(struct listener_handler *handler, const struct message_callback *callback)
{
    struct inbox *inbox = CONTAINER_OF(handler, struct inbox, handler);
    wait_for_turn(inbox);
    if (io_wait(STDOUT_FILENO, POLLOUT, clock_after(OUTPUT_PATIENCE_MS), NO_CANCEL) < 0)
        return false;
    return show_arrival(inbox->console, callback);
}

static void serve_file(struct listener_handler *handler, int fd,
                       const struct message_callback *request)
{
    offers_serve(CONTAINER_OF(handler, struct inbox, handler)->offers, fd, request->sender,
                 request->file);
}

static void recover(struct listener_handler *handler, int stop_fd)
{
    struct inbox *inbox = CONTAINER_OF(handler, struct inbox, handler);
    if (io_wait(STDOUT_FILENO, POLLOUT, NO_DEADLINE, stop_fd) == 0)
        inbox->rejoin(inbox, stop_fd);
}

static void complain(struct listener_handler *handler, const char *text)
{
    console_warn(CONTAINER_OF(handler, struct inbox, handler)->console, "%s", text);
}

void inbox_init(struct inbox *inbox, struct console *console, struct offers *offers,
                inbox_rejoin_fn *rejoin)
{
    *inbox = (struct inbox){
        { take, recover, complain, serve_file }, console, offers, .rejoin = rejoin
    };
    pthread_mutex_init(&inbox->lock, NULL);
    thread_cond_init(&inbox->released);
}

void inbox_destroy(struct inbox *inbox)
{
    pthread_cond_destroy(&inbox->released);
    pthread_mutex_destroy(&inbox->lock);
}

void inbox_hold(struct inbox *inbox)
{
    pthread_mutex_lock(&inbox->lock);
    inbox->holds++;
    inbox->held = true;
    pthread_mutex_unlock(&inbox->lock);
}

void inbox_release(struct inbox *inbox)
{
    pthread_mutex_lock(&inbox->lock);
    inbox->held = false;
    pthread_cond_signal(&inbox->released);
    pthread_mutex_unlock(&inbox->lock);
}

void inbox_await_quiet(struct inbox *inbox, uint64_t quiet_ms, int64_t deadline, int stop_fd)
{
    int64_t quiet_since = clock_ms();
    for (;;) {
        pthread_mutex_lock(&inbox->lock);
        quiet_since = MAX(quiet_since, inbox->last_arrival);
        pthread_mutex_unlock(&inbox->lock);
        int left = clock_ms_until(MIN(quiet_since + (int64_t)quiet_ms, deadline));
        if (left == 0 || !io_pause((uint64_t)left, stop_fd))
            return;
    }
}
