#include "client/console/interrupt.h"

#include <signal.h>
#include <stdatomic.h>

#include "common/io.h"
#include "common/net/wakeup.h"
#include "common/process.h"

static const int signals[] = { SIGINT, SIGTERM, SIGHUP };
static struct sigaction saved[ARRAY_LEN(signals)];
static bool is_caught;
static atomic_bool was_pressed;

/* It is never closed, because a handler may still be running on another thread. */
static struct wakeup cancel = { -1 };

static void on_signal(int signal_number)
{
    if (signal_number == SIGINT)
        was_pressed = true;
    else
        process_request_stop();
    wakeup_signal(&cancel);
}

int interrupt_begin(int stop_fd)
{
    struct error ignored;
    if (cancel.fd < 0 && wakeup_open(&cancel, &ignored) < 0)
        return stop_fd;
    wakeup_clear(&cancel);
    for (size_t i = 0; i < ARRAY_LEN(signals); i++) {
        sigaction(signals[i], NULL, &saved[i]);
        if (saved[i].sa_handler != SIG_IGN && saved[i].sa_handler != SIG_DFL)
            sigaction(signals[i], &(struct sigaction){ .sa_handler = on_signal }, NULL);
    }
    is_caught = true;
    return io_pause(0, stop_fd) ? cancel.fd : stop_fd;
}

bool interrupt_end(void)
{
    for (size_t i = 0; is_caught && i < ARRAY_LEN(signals); i++)
        sigaction(signals[i], &saved[i], NULL);
    is_caught = false;
    return atomic_exchange(&was_pressed, false);
}
