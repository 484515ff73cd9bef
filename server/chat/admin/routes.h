/* The paths of interface D. The daemon's thread only. */
#ifndef RECADO_SERVER_CHAT_ADMIN_ROUTES_H
#define RECADO_SERVER_CHAT_ADMIN_ROUTES_H

#include "server/chat/admin/brokers.h"
#include "server/http/server.h"

#define ROUTES_METHODS "GET, HEAD, DELETE"

/* Takes over the call. */
void routes_handle(struct brokers *brokers, struct site_call *call,
                   const struct http_request *request);

#endif
