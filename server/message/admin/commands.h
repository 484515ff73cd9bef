/* These are the operator's commands, such as `server add-user`. They run on the main thread. */
#ifndef RECADO_SERVER_MESSAGE_ADMIN_COMMANDS_H
#define RECADO_SERVER_MESSAGE_ADMIN_COMMANDS_H

#include "server/message/server.h"

/* No option that counts something may be above this. */
enum { COUNT_MAX = 1000000000 };

/* If the first operand is such a command, this runs it with `settings` as defaults, and exits. */
void admin_run_if_asked(int argc, char **argv, struct server_settings *settings);

/* This returns a store's location, and hides its password from ps. It exits if that is wrong. */
const char *admin_take_location(const char *argument);

#endif
