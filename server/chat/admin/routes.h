/*
 * This file routes the requests under /broker, and holds the page. Only the main thread may use it.
 */
#ifndef RECADO_SERVER_CHAT_ADMIN_ROUTES_H
#define RECADO_SERVER_CHAT_ADMIN_ROUTES_H

#include "server/chat/admin/brokers.h"
#include "server/http/server.h"

#define ROUTES_METHODS "GET, HEAD, DELETE"

extern const struct static_files admin_page;

/* Responds now, or when the brokers have answered. */
void routes_handle(struct brokers *brokers, struct http_conn *http,
                   const struct http_request *request);

#endif
