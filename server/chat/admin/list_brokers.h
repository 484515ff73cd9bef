/* The list of brokers. Both functions take over the call. The daemon's thread only. */
#ifndef RECADO_SERVER_CHAT_ADMIN_LIST_BROKERS_H
#define RECADO_SERVER_CHAT_ADMIN_LIST_BROKERS_H

#include "server/chat/admin/brokers.h"
#include "server/http/server.h"

/* Asks all of them at once, and replies when each has answered or run out of time. */
void survey_start(struct site_call *call, struct brokers *brokers);

/* Replies at once, with only what the cluster file says. */
void survey_list(struct site_call *call, const struct brokers *brokers);

#endif
