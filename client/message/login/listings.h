/* These functions run the console's commands that print a list. Only the main thread calls them. */
#ifndef RECADO_CLIENT_MESSAGE_LOGIN_LISTINGS_H
#define RECADO_CLIENT_MESSAGE_LOGIN_LISTINGS_H

#include "client/message/login/server_conn.h"
#include "client/message/message_client.h"

/* Runs USERS, GROUPS, MEMBERS, DEVICES or FILES. The id is the number of items in the listing. */
struct message_reply list_rows(struct server_conn *conn, struct console *console,
                               const struct parsed_command *command, struct error *err);

/* Lists the newest messages of a conversation, oldest first. The id is their number. */
struct message_reply list_history(struct server_conn *conn, const struct parsed_command *command,
                                  struct error *err);

#endif
