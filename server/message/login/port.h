/* This serves one connection of recado-login(7), on that connection's thread. */
#ifndef RECADO_SERVER_MESSAGE_LOGIN_PORT_H
#define RECADO_SERVER_MESSAGE_LOGIN_PORT_H

#include "server/message/client_conn.h"
#include "server/message/context.h"

void login_serve(const struct server_context *context, struct client_conn *client);

#endif
