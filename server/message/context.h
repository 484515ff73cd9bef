/* What every way into the message server works with. All of it is borrowed, and for any thread. */
#ifndef RECADO_SERVER_MESSAGE_CONTEXT_H
#define RECADO_SERVER_MESSAGE_CONTEXT_H

#include "server/message/classic/delivery.h"
#include "server/message/session_table.h"

struct server_context {
    struct store *store;
    struct reply_gate *gate;
    struct session_table *sessions;
    struct delivery *delivery;
    uint64_t request_timeout_ms;
    bool refuses_registration;
    int stop_fd;
};

#endif
