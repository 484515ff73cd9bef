#include "client/message/login/receiver.h"

#include <fcntl.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/io.h"
#include "common/thread.h"

/* A third of the server's usual patience, and often enough for any NAT. */
enum { PING_MS = 20000 };

/* Returns when the link is wanted, or has been lost. */
static void listen_on(struct link *link)
{
    struct error ignored;
    struct login_frame frame;
    uint64_t interval_ms = MIN(link->settings->timeout_ms, PING_MS);
    enum link_event event;
    while ((event = link_next(link, interval_ms, NO_DEADLINE, &frame, &ignored)) == LINK_FRAME ||
           event == LINK_QUIET) {
        if (event == LINK_QUIET && !link_ping(link))
            return;
    }
}

static void *watch(void *argument)
{
    struct watcher *watcher = argument;
    struct link *link = watcher->link;
    struct error ignored;
    pthread_mutex_lock(&watcher->lock);
    while (!watcher->is_stopping) {
        link->cancel_fd = watcher->bell[0];
        if (watcher->is_wanted || !link->is_logged_in)
            pthread_cond_wait(&watcher->given_back, &watcher->lock);
        else if (link_is_open(link))
            listen_on(link);
        else
            link_insist(link, NO_DEADLINE, &ignored);
    }
    pthread_mutex_unlock(&watcher->lock);
    return NULL;
}

static void release(struct watcher *watcher)
{
    close(watcher->bell[0]);
    close(watcher->bell[1]);
    pthread_cond_destroy(&watcher->given_back);
    pthread_mutex_destroy(&watcher->lock);
}

int watcher_start(struct watcher *watcher, struct link *link, struct error *err)
{
    *watcher = (struct watcher){ .link = link };
    if (pipe2(watcher->bell, O_CLOEXEC | O_NONBLOCK) < 0)
        return error_sys(err, "cannot make a pipe");
    pthread_mutex_init(&watcher->lock, NULL);
    pthread_cond_init(&watcher->given_back, NULL);
    if (thread_start(&watcher->thread, watch, watcher) == 0)
        return 0;
    error_sys(err, "cannot start a thread");
    release(watcher);
    return -1;
}

void watcher_stop(struct watcher *watcher)
{
    watcher_take_link(watcher);
    watcher->is_stopping = true;
    watcher_give_link(watcher);
    pthread_join(watcher->thread, NULL);
    release(watcher);
}

void watcher_take_link(struct watcher *watcher)
{
    char ring;
    watcher->is_wanted = true;
    io_ring(watcher->bell[1]);
    pthread_mutex_lock(&watcher->lock);
    while (read(watcher->bell[0], &ring, 1) > 0)
        continue;
}

void watcher_give_link(struct watcher *watcher)
{
    watcher->is_wanted = false;
    pthread_cond_signal(&watcher->given_back);
    pthread_mutex_unlock(&watcher->lock);
}
