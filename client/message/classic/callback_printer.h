/*
 * Shows callbacks on the console. One that arrives during a command is held back for a moment,
 * so that the command's own line comes first. All but `handler` belongs to the main thread.
 */
#ifndef RECADO_CLIENT_MESSAGE_CLASSIC_CALLBACK_PRINTER_H
#define RECADO_CLIENT_MESSAGE_CLASSIC_CALLBACK_PRINTER_H

#include <pthread.h>

#include "client/message/classic/callback_listener.h"
#include "client/message/classic/file_server.h"

struct inbox;

/*
 * A callback that cannot be printed in time is refused, and so the server disconnects the user.
 * This is called on the listener's thread once the output flows again.
 */
typedef void inbox_rejoin_fn(struct inbox *inbox, int stop_fd);

struct inbox {
    struct listener_handler handler;
    struct console *console;
    struct offers *offers;
    inbox_rejoin_fn *rejoin;

    pthread_mutex_t lock;
    pthread_cond_t released;
    uint64_t holds; /* so far */
    bool held;
    int64_t last_arrival;
};

/* The console and the offers are borrowed. */
void inbox_init(struct inbox *inbox, struct console *console, struct offers *offers,
                inbox_rejoin_fn *rejoin);
void inbox_destroy(struct inbox *inbox);

void inbox_hold(struct inbox *inbox);
void inbox_release(struct inbox *inbox);

/* Waits until nothing has arrived for `quiet_ms`, the deadline passes, or stop_fd is readable. */
void inbox_await_quiet(struct inbox *inbox, uint64_t quiet_ms, int64_t deadline, int stop_fd);

#endif
