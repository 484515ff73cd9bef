/* This answers GET /broker. Only the main thread may use it. */
#ifndef RECADO_SERVER_CHAT_ADMIN_LIST_BROKERS_H
#define RECADO_SERVER_CHAT_ADMIN_LIST_BROKERS_H

#include "server/chat/admin/brokers.h"
#include "server/http/server.h"

/*
 * With asks_them, it asks all brokers at once, and responds when each has answered or run out of
 * time. Otherwise it responds at once, with only what the cluster file says.
 */
void list_brokers(struct http_conn *http, struct brokers *brokers, bool asks_them);

#endif
