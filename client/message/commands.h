/* This module parses the `c>` commands and prints their results, on the main thread. */
#ifndef RECADO_CLIENT_MESSAGE_COMMANDS_H
#define RECADO_CLIENT_MESSAGE_COMMANDS_H

#include "client/message/message_client.h"

/* Runs commands until the input ends. A command that fails prints a line, and is not an error. */
int commands_run(const struct client_settings *settings, int stop_fd, struct error *err);

#endif
