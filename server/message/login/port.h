/* Serving one connection of recado-login(7), for as long as it lasts. */
#ifndef RECADO_SERVER_MESSAGE_LOGIN_PORT_H
#define RECADO_SERVER_MESSAGE_LOGIN_PORT_H

#include "common/tls/tls.h"
#include "server/message/acceptor.h"
#include "server/message/context.h"
#include "server/message/login/throttle.h"

/* Set handler.serve to login_serve. The rest is borrowed, and shared by all threads. */
struct login_port {
    struct connection_handler handler;
    const struct server_context *context;
    struct tls_server *tls;
    struct login_throttle *throttle;
    uint64_t idle_ms;
};

void login_serve(struct connection_handler *handler, int fd, struct endpoint peer);

#endif
