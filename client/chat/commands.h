/* These are the commands of the chat console. Only the loop's thread may run them. */
#ifndef RECADO_CLIENT_CHAT_COMMANDS_H
#define RECADO_CLIENT_CHAT_COMMANDS_H

#include "client/chat/client.h"

extern const struct console_command chat_commands[7];

void run_chat_command(struct chat_client *chat, struct console_input input);

#endif
