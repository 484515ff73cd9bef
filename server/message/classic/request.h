/* Serving one connection of the classic wire: read a request, ask the store, reply. */
#ifndef RECADO_SERVER_MESSAGE_CLASSIC_REQUEST_H
#define RECADO_SERVER_MESSAGE_CLASSIC_REQUEST_H

#include "server/message/acceptor.h"
#include "server/message/context.h"

/* Set handler.serve to request_serve. The rest is borrowed, and shared by all threads. */
struct request_service {
    struct connection_handler handler;
    const struct server_context *context;
};

void request_serve(struct connection_handler *handler, int fd, struct endpoint peer);

#endif
