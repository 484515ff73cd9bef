/* A request that one broker answers. The daemon's thread only. */
#ifndef RECADO_SERVER_CHAT_ADMIN_TOPICS_H
#define RECADO_SERVER_CHAT_ADMIN_TOPICS_H

#include "server/chat/admin/brokers.h"
#include "server/http/server.h"

/* Takes over the call. The action is 4, 5 or 6, and the list in its answer keeps its bytes. */
void relay_start(struct site_call *call, struct broker *broker, enum control_action action,
                 struct span topic);

#endif
