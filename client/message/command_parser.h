/* The parser checks the arguments of a `c>` command. Only the main thread calls it. */
#ifndef RECADO_CLIENT_MESSAGE_COMMAND_PARSER_H
#define RECADO_CLIENT_MESSAGE_COMMAND_PARSER_H

#include <limits.h>

#include "client/message/message_client.h"

/* The names are copied, because a question to the user reuses the line that they came in. */
struct command_names {
    char user[MESSAGE_FIELD_MAX + 1], file[PATH_MAX], local[PATH_MAX];
};

enum { HISTORY_DEFAULT_COUNT = 50, HISTORY_MAX_COUNT = 10000 };

/* Fills in a command whose op is set. The command then borrows from the input and the names. */
int command_parse(struct console_input input, const struct client_settings *settings,
                  bool is_terminal, struct parsed_command *command, struct command_names *names,
                  struct error *err);

/* Fails unless some server on that kind of port could take the text. */
int command_check_text(const struct client_settings *settings, struct span text, struct error *err);

#endif
