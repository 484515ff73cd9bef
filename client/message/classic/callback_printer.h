/*
 * The printer shows callbacks on the console. It briefly holds one that arrives during a command,
 * so that the command's own line comes first. The listener's thread calls printer_print and
 * printer_recover, and the main thread calls the rest.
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
    uint64_t holds; /* It counts the calls to printer_hold. */
    bool held;
    int64_t last_delivery;
};

/* The printer borrows the console. */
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
