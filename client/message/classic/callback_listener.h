/* The listener's thread accepts callbacks and GET_FILE requests. One thread starts and stops it. */
#ifndef RECADO_CLIENT_MESSAGE_CLASSIC_CALLBACK_LISTENER_H
#define RECADO_CLIENT_MESSAGE_CLASSIC_CALLBACK_LISTENER_H

#include "client/message/classic/callback_printer.h"
#include "client/message/classic/file_server.h"

struct callback_listener;

/*
 * The listener takes a free port, and borrows the printer and the file server. A peer has
 * `timeout_ms` to send its callback. The result is NULL on failure.
 */
struct callback_listener *callback_listener_start(struct printer *printer,
                                                  struct file_server *files, uint64_t timeout_ms,
                                                  struct error *err);

unsigned callback_listener_port(const struct callback_listener *listener);

/* Gives the callbacks in progress a moment to finish, and frees the listener. */
void callback_listener_stop(struct callback_listener *listener);

#endif
