/* This file handles what a client sends on its WebSocket. Only the main thread may use it. */
#ifndef RECADO_SERVER_WEBPUBSUB_CLIENT_REQUESTS_H
#define RECADO_SERVER_WEBPUBSUB_CLIENT_REQUESTS_H

#include "server/http/websocket.h"

extern const struct websocket_handler client_handler;

#endif
