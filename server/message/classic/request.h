/* This serves one connection of the classic port, on that connection's thread. */
#ifndef RECADO_SERVER_MESSAGE_CLASSIC_REQUEST_H
#define RECADO_SERVER_MESSAGE_CLASSIC_REQUEST_H

#include "server/message/client_conn.h"
#include "server/message/context.h"

void classic_serve(const struct server_context *context, struct client_conn *client);

#endif
