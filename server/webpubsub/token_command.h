/* The `token` command prints a URL for a client. It runs on the main thread. */
#ifndef RECADO_SERVER_WEBPUBSUB_TOKEN_COMMAND_H
#define RECADO_SERVER_WEBPUBSUB_TOKEN_COMMAND_H

#include "common/options.h"

bool is_token_command(int argc, char **argv);

/* Takes main's arguments, and the options that set *port. Returns the exit status. */
int token_command(int argc, char **argv, struct option_table port_options, const uint64_t *port);

#endif
