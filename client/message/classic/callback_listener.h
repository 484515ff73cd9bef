/* The thread that takes a server's callbacks. Start and stop it from one thread. */
#ifndef RECADO_CLIENT_MESSAGE_CLASSIC_CALLBACK_LISTENER_H
#define RECADO_CLIENT_MESSAGE_CLASSIC_CALLBACK_LISTENER_H

#include "common/error.h"
#include "protocol/message/classic.h"

struct listener;

/* All run on the listener's thread. */
struct listener_handler {
    /* The callback is borrowed. Returning false resets the caller, so that it keeps the item. */
    bool (*take)(struct listener_handler *handler, const struct message_callback *callback);
    /* Follows that reset. It may wait, until stop_fd is readable. */
    void (*recover)(struct listener_handler *handler, int stop_fd);
    void (*complain)(struct listener_handler *handler, const char *text);
    /* Takes over the connection of a GET_FILE, which resets if it is simply closed. */
    void (*serve_file)(struct listener_handler *handler, int fd,
                       const struct message_callback *request);
};

/* Listens on a free port. A caller has `timeout_ms` to say its piece. NULL on failure. */
struct listener *listener_start(struct listener_handler *handler, uint64_t timeout_ms,
                                struct error *err);

unsigned listener_port(const struct listener *listener);

/* Gives the callbacks that are under way a moment to finish, and frees all. */
void listener_stop(struct listener *listener);

#endif
