#include "common/net/loop.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "common/clock.h"

/* select() pays for every descriptor on every turn, and past this it is the slower of the two. */
enum { SELECT_MAX_FD = 32 };

struct loop {
    struct poller *poller;
    bool may_move;
    struct watch **watches; /* Indexing by descriptor keeps events from a watch that has gone. */
    size_t watch_capacity;
    struct timers timers;
    TAILQ_HEAD(, task) tasks;
    struct watch stop;
    bool stopping;
};

struct loop *loop_new(enum poller_choice choice, struct error *err)
{
    struct loop *loop = calloc(1, sizeof *loop);
    if (loop)
        loop->poller = choice == POLLER_EPOLL ? poller_epoll_new() : poller_select_new();
    if (!loop || !loop->poller) {
        error_sys(err, "cannot make an event loop");
        free(loop);
        return NULL;
    }
    loop->may_move = choice == POLLER_AUTO;
    TAILQ_INIT(&loop->tasks);
    return loop;
}

void loop_free(struct loop *loop)
{
    loop->poller->free(loop->poller);
    free(loop->watches);
    free(loop);
}

/* If the move fails, select() goes on, and the next new descriptor tries again. */
static void move_to_epoll(struct loop *loop)
{
    struct poller *epoll = poller_epoll_new();
    for (size_t fd = 0; epoll && fd < loop->watch_capacity; fd++) {
        if (loop->watches[fd] && epoll->change(epoll, (int)fd, 0, loop->watches[fd]->events) < 0) {
            epoll->free(epoll);
            epoll = NULL;
        }
    }
    if (!epoll)
        return;
    loop->poller->free(loop->poller);
    loop->poller = epoll;
    loop->may_move = false;
}

static int make_room(struct loop *loop, int fd)
{
    if (loop->may_move && fd >= SELECT_MAX_FD)
        move_to_epoll(loop);
    if (fd >= loop->poller->fd_limit) {
        errno = ERANGE;
        return -1;
    }
    if ((size_t)fd < loop->watch_capacity)
        return 0;
    size_t capacity = (size_t)fd * 2 + 1;
    struct watch **watches = realloc(loop->watches, capacity * sizeof(struct watch *));
    if (!watches)
        return -1;
    memset(watches + loop->watch_capacity, 0,
           (capacity - loop->watch_capacity) * sizeof(struct watch *));
    loop->watches = watches;
    loop->watch_capacity = capacity;
    return 0;
}

int loop_watch(struct loop *loop, struct watch *watch, unsigned events)
{
    if (events == watch->events)
        return 0;
    if (watch->events == 0 && make_room(loop, watch->fd) < 0)
        return -1;
    if (loop->poller->change(loop->poller, watch->fd, watch->events, events) < 0 && events != 0)
        return -1;
    watch->events = events;
    loop->watches[watch->fd] = events ? watch : NULL;
    return 0;
}

void loop_set_timer(struct loop *loop, struct timer *timer, uint64_t after_ms)
{
    timer_set(&loop->timers, timer, clock_after(after_ms));
}

void loop_queue(struct loop *loop, struct task *task)
{
    if (!task->link.tqe_prev)
        TAILQ_INSERT_TAIL(&loop->tasks, task, link);
}

void loop_unqueue(struct loop *loop, struct task *task)
{
    if (task->link.tqe_prev)
        TAILQ_REMOVE(&loop->tasks, task, link);
    task->link.tqe_prev = NULL;
}

int loop_turn(struct loop *loop, int64_t deadline)
{
    struct poller_event ready[POLLER_MAX_EVENTS];
    if (loop->timers.earliest)
        deadline = MIN(deadline, loop->timers.earliest->due);
    int count = loop->poller->wait(loop->poller,
                                   TAILQ_EMPTY(&loop->tasks) ? clock_ms_until(deadline) : 0, ready);
    if (count < 0 && errno != EINTR)
        return -1;
    for (int i = 0; i < count; i++) {
        struct watch *watch = loop->watches[ready[i].fd];
        if (watch && (watch->events & ready[i].events))
            watch->ready(watch, watch->events & ready[i].events);
    }
    if (loop->timers.earliest)
        timers_fire(&loop->timers, clock_ms());
    for (struct task *task; (task = TAILQ_FIRST(&loop->tasks));) {
        loop_unqueue(loop, task);
        task->run(task);
    }
    return 0;
}

static void on_stop(struct watch *watch, unsigned events)
{
    (void)events;
    CONTAINER_OF(watch, struct loop, stop)->stopping = true;
}

int loop_run(struct loop *loop, int stop_fd, struct error *err)
{
    loop->stop = (struct watch){ on_stop, .fd = stop_fd };
    loop->stopping = false;
    int rc = loop_watch(loop, &loop->stop, WATCH_READ);
    while (rc == 0 && !loop->stopping)
        rc = loop_turn(loop, NO_DEADLINE);
    if (rc < 0)
        error_sys(err, "cannot wait for events");
    loop_watch(loop, &loop->stop, 0);
    return rc;
}
