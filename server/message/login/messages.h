/* These accept a login's messages and deliver its queue, on the connection's thread. */
#ifndef RECADO_SERVER_MESSAGE_LOGIN_MESSAGES_H
#define RECADO_SERVER_MESSAGE_LOGIN_MESSAGES_H

#include "server/message/login/connection.h"

void login_handle_send(struct login *login, const struct login_frame *frame);
void login_handle_confirm(struct login *login, const struct login_frame *frame);
void login_handle_sendattach(struct login *login, const struct login_frame *frame);

/* This stores the batched SENDs and confirmations, and delivers what is due, with one sync. */
void login_flush_messages(struct login *login);

#endif
