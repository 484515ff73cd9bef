#include "client/message/classic/callback_printer.h"

#include <poll.h>
#include <unistd.h>

#include "client/message/display.h"
#include "common/clock.h"
#include "common/io.h"
#include "common/thread.h"

/* The hold is short, because some servers do not reply until their callback has been read. */
enum { HOLD_MS = 200 };

/* This plus HOLD_MS is less than the half second of silence that a server takes for a receipt. */
enum { OUTPUT_TIMEOUT_MS = 150 };

static void wait_for_release(struct printer *printer)
{
    pthread_mutex_lock(&printer->lock);
    int64_t deadline = clock_after(HOLD_MS);
    for (uint64_t hold = printer->holds; printer->held && printer->holds == hold;)
        if (!thread_wait_until(&printer->released, &printer->lock, deadline))
            printer->held = false;
    printer->last_delivery = clock_ms();
    pthread_mutex_unlock(&printer->lock);
}

bool printer_print(struct printer *printer, const struct message_callback *callback)
{
    wait_for_release(printer);
    if (io_wait(STDOUT_FILENO, POLLOUT, clock_after(OUTPUT_TIMEOUT_MS), NO_CANCEL) < 0)
        return false;
    return show_delivery(printer->console, callback);
}

void printer_recover(struct printer *printer, int stop_fd)
{
    if (io_wait(STDOUT_FILENO, POLLOUT, NO_DEADLINE, stop_fd) == 0)
        printer->reconnect(printer, stop_fd);
}

void printer_init(struct printer *printer, struct console *console, reconnect_fn *reconnect)
{
    *printer = (struct printer){ console, .reconnect = reconnect };
    pthread_mutex_init(&printer->lock, NULL);
    thread_cond_init(&printer->released);
}

void printer_destroy(struct printer *printer)
{
    pthread_cond_destroy(&printer->released);
    pthread_mutex_destroy(&printer->lock);
}

void printer_hold(struct printer *printer)
{
    pthread_mutex_lock(&printer->lock);
    printer->holds++;
    printer->held = true;
    pthread_mutex_unlock(&printer->lock);
}

void printer_release(struct printer *printer)
{
    pthread_mutex_lock(&printer->lock);
    printer->held = false;
    pthread_cond_signal(&printer->released);
    pthread_mutex_unlock(&printer->lock);
}

void printer_await_quiet(struct printer *printer, uint64_t quiet_ms, int64_t deadline, int stop_fd)
{
    int64_t quiet_since = clock_ms();
    for (;;) {
        pthread_mutex_lock(&printer->lock);
        quiet_since = MAX(quiet_since, printer->last_delivery);
        pthread_mutex_unlock(&printer->lock);
        int left = clock_ms_until(MIN(quiet_since + (int64_t)quiet_ms, deadline));
        if (left == 0 || !io_pause((uint64_t)left, stop_fd))
            return;
    }
}
