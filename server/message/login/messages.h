/* These accept a login's messages and deliver what waits for it, on the connection's thread. */
#ifndef RECADO_SERVER_MESSAGE_LOGIN_MESSAGES_H
#define RECADO_SERVER_MESSAGE_LOGIN_MESSAGES_H

#include "server/message/login/connection.h"

/* The first handles SEND, SENDATTACH and POST. Both may wait for login_flush_messages. */
login_handler login_handle_send, login_handle_confirm;

/* This stores the batched sends and confirmations, and delivers what is due, with one sync. */
void login_flush_messages(struct login *login);

#endif
