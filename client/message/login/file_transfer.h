/* These run SENDATTACH and GETFILE. The caller has paused the receiver, and is logged in. */
#ifndef RECADO_CLIENT_MESSAGE_LOGIN_FILE_TRANSFER_H
#define RECADO_CLIENT_MESSAGE_LOGIN_FILE_TRANSFER_H

#include "client/message/login/server_conn.h"

struct message_reply upload_file(struct server_conn *conn, const struct parsed_command *command,
                                 struct error *err);
struct message_reply download_file(struct server_conn *conn, const struct parsed_command *command,
                                   struct error *err);

#endif
