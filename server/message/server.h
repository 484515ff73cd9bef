/* This opens the ports and the store, and maintains them until the end, on the main thread. */
#ifndef RECADO_SERVER_MESSAGE_SERVER_H
#define RECADO_SERVER_MESSAGE_SERVER_H

#include "server/message/acceptor.h"
#include "server/message/classic/delivery.h"
#include "server/message/user/throttle.h"

#define DEFAULT_STORE "recado.db"

struct server_settings {
    uint64_t classic_port, login_port; /* Either may be PORT_CLOSED. */
    const char *bind, *store;
    const char *tls_chain, *tls_key; /* If they are NULL, the server makes its own. */
    bool quiet, refuses_registration;
    uint64_t request_timeout_ms, idle_timeout_ms;
    struct store_limits store_limits;
    struct acceptor_limits acceptor_limits;
    struct delivery_settings delivery;
    struct throttle_settings throttle;
};

/* This returns 0 after SIGINT or SIGTERM. */
int message_server_run(const struct server_settings *settings, struct error *err);

#endif
