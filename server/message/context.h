/* Every port of the message server works with this context. It is borrowed, by any thread. */
#ifndef RECADO_SERVER_MESSAGE_CONTEXT_H
#define RECADO_SERVER_MESSAGE_CONTEXT_H

#include "common/tls/tls.h"
#include "server/message/classic/delivery.h"
#include "server/message/user/throttle.h"

struct server_context {
    struct store *store;
    struct reply_gate *gate;
    struct session_table *sessions;
    struct delivery *delivery;
    struct login_throttle *throttle;
    struct tls_server *tls; /* It is NULL if the login port is closed. */
    uint64_t request_timeout_ms, idle_timeout_ms;
    bool refuses_registration;
    int stop_fd;
};

#endif
