/*
 * Each turn of the event loop waits, calls the watches that are ready, fires the timers that are
 * due, and runs the tasks that were queued meanwhile. All of it belongs to one thread. Watches,
 * timers and tasks belong to their callers, who withdraw them before freeing them.
 */
#ifndef RECADO_COMMON_NET_LOOP_H
#define RECADO_COMMON_NET_LOOP_H

#include <sys/queue.h>

#include "common/error.h"
#include "common/net/poller.h"
#include "common/net/timer.h"

struct loop;

/* POLLER_AUTO starts on select(), and moves to epoll when the descriptors become many. */
enum poller_choice { POLLER_AUTO, POLLER_SELECT, POLLER_EPOLL };

/* Set fd and ready, and zero the rest. `ready` must expect to find nothing to do. */
struct watch {
    void (*ready)(struct watch *watch, unsigned events);
    int fd;
    unsigned events;
};

/* Set `run` and zero the rest. */
struct task {
    void (*run)(struct task *task);
    TAILQ_ENTRY(task) link;
};

/* Returns NULL on failure. */
struct loop *loop_new(enum poller_choice choice, struct error *err);
void loop_free(struct loop *loop);

/* Returns 0 when stop_fd becomes readable. */
int loop_run(struct loop *loop, int stop_fd, struct error *err);

/* Makes one turn, which waits no later than the deadline. Returns 0, or -1 with errno. */
int loop_turn(struct loop *loop, int64_t deadline);

/*
 * Sets the events to watch for; with none, which cannot fail, the descriptor may be closed.
 * Returns 0, or -1 with errno: ERANGE if the loop is pinned to select() and fd is beyond it.
 */
int loop_watch(struct loop *loop, struct watch *watch, unsigned events);

void loop_set_timer(struct loop *loop, struct timer *timer, uint64_t after_ms);

/* Runs the task at the end of this turn, once, however often it is queued until then. */
void loop_queue(struct loop *loop, struct task *task);

/* The task need not be queued. */
void loop_unqueue(struct loop *loop, struct task *task);

#endif
