#include "common/process.h"

#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "common/net/wakeup.h"
#include "common/output.h"

static struct wakeup stop = { -1 };

static atomic_uint stop_limit_s = 15;

void process_stop_within(unsigned seconds)
{
    stop_limit_s = seconds;
}

/* This logs nothing, since a blocked standard output or error is the likeliest cause. */
static void on_overdue_stop(int signal_number)
{
    (void)signal_number;
    _exit(EXIT_FAILURE);
}

void process_request_stop(void)
{
    unsigned seconds = atomic_exchange(&stop_limit_s, 0); /* A second request does not extend it. */
    if (seconds > 0)
        alarm(seconds);
    wakeup_signal(&stop);
}

static void on_stop_signal(int signal_number)
{
    (void)signal_number;
    process_request_stop();
}

static void catch_stop_signal(int signal_number, unsigned flags)
{
    struct sigaction action = { .sa_handler = on_stop_signal, .sa_flags = (int)flags };
    sigaction(signal_number, &action, NULL);
}

void process_stop_on(int signal_number)
{
    struct sigaction current;
    if (sigaction(signal_number, NULL, &current) == 0 && current.sa_handler != SIG_IGN)
        catch_stop_signal(signal_number, 0);
}

static sigset_t reload_signals(void)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGHUP);
    return signals;
}

void process_accept_reload_requests(void)
{
    sigset_t signals = reload_signals();
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
}

bool process_take_reload_request(void)
{
    sigset_t signals = reload_signals();
    return sigtimedwait(&signals, NULL, &(struct timespec){ 0 }) == SIGHUP;
}

int process_open_reload_fd(struct error *err)
{
    sigset_t signals = reload_signals();
    int fd = signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK);
    return fd < 0 ? error_sys(err, "cannot make a signalfd") : fd;
}

int process_init(struct error *err)
{
    if (wakeup_open(&stop, err) < 0)
        return -1;
    output_init(stop.fd);
    signal(SIGALRM, on_overdue_stop);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    catch_stop_signal(SIGINT, SA_RESETHAND);
    /* Supervisors such as timeout(1) and make send SIGTERM twice without meaning it. */
    catch_stop_signal(SIGTERM, 0);
    return stop.fd;
}
