/* The `c>` commands, from the first line of input to the last. Main thread only. */
#ifndef RECADO_CLIENT_MESSAGE_COMMANDS_H
#define RECADO_CLIENT_MESSAGE_COMMANDS_H

#include "client/message/exchange.h"

struct client_settings {
    struct server_address server;
    uint64_t timeout_ms; /* for a request, and for a callback */
    uint64_t linger_ms;  /* of quiet, before a script's user is disconnected */
};

/* Returns -1 only if the console could not be read or written; a command that fails has a line. */
int commands_run(struct client_settings settings, int stop_fd, struct error *err);

#endif
