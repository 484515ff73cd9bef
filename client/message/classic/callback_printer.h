/*
 * Shows callbacks on the console. One that arrives during a command is held back for a moment,
 * so that the command's own line comes first. All but `handler` belongs to the main thread.
 */
#ifndef RECADO_CLIENT_MESSAGE_CLASSIC_CALLBACK_PRINTER_H
#define RECADO_CLIENT_MESSAGE_CLASSIC_CALLBACK_PRINTER_H

#include <pthread.h>

#include "client/console/console.h"
#include "protocol/message/classic.h"

struct printer;
typedef void reconnect_fn(struct printer *printer, int stop_fd);

struct printer {
    struct console *console;
    reconnect_fn *reconnect;

    pthread_mutex_t lock;
    pthread_cond_t released;
    uint64_t holds; /* so far */
    bool held;
    int64_t last_delivery;
};

/* The console and the offers are borrowed. */
void printer_init(struct printer *printer, struct console *console, reconnect_fn *reconnect);
void printer_destroy(struct printer *printer);

void printer_hold(struct printer *printer);
void printer_release(struct printer *printer);

/* This call returns false if the callback cannot be printed in time. It must then be refused. */
bool printer_print(struct printer *printer, const struct message_callback *callback);

/* A refusal makes the server disconnect the user, so this waits for the output and reconnects. */
void printer_recover(struct printer *printer, int stop_fd);

/* Waits until nothing has arrived for `quiet_ms`, the deadline passes, or stop_fd is readable. */
void printer_await_quiet(struct printer *printer, uint64_t quiet_ms, int64_t deadline, int stop_fd);

#endif
