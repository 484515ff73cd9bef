/* The thread that takes a server's callbacks. Start and stop it from one thread. */
#ifndef RECADO_CLIENT_MESSAGE_CLASSIC_CALLBACK_LISTENER_H
#define RECADO_CLIENT_MESSAGE_CLASSIC_CALLBACK_LISTENER_H

#include "client/message/classic/callback_printer.h"
#include "client/message/classic/file_server.h"

struct callback_listener;

/* Listens on a free port. A caller has `timeout_ms` to say its piece. NULL on failure. */
struct callback_listener *callback_listener_start(struct printer *printer,
                                                  struct file_server *files, uint64_t timeout_ms,
                                                  struct error *err);

unsigned callback_listener_port(const struct callback_listener *listener);

/* Gives the callbacks that are under way a moment to finish, and frees all. */
void callback_listener_stop(struct callback_listener *listener);

#endif
