/* The chat console's commands. The loop's thread only. */
#ifndef RECADO_CLIENT_CHAT_COMMANDS_H
#define RECADO_CLIENT_CHAT_COMMANDS_H

#include "client/chat/client.h"

extern const struct console_command chat_commands[7];

void run_chat_command(struct chat_client *chat, struct console_input input);

#endif
