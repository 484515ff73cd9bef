/* The `c>` commands, from the first line of input to the last. Main thread only. */
#ifndef RECADO_CLIENT_MESSAGE_COMMANDS_H
#define RECADO_CLIENT_MESSAGE_COMMANDS_H

#include "client/message/message_client.h"

/* A command that fails has a line, and is no failure here. */
int commands_run(const struct client_settings *settings, int stop_fd, struct error *err);

#endif
