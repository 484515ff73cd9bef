/* This file authorizes a client's upgrade to a WebSocket. Only the main thread may use it. */
#ifndef RECADO_SERVER_WEBPUBSUB_CONNECT_AUTH_H
#define RECADO_SERVER_WEBPUBSUB_CONNECT_AUTH_H

#include "server/http/server.h"

/* Answers a request under /client, at once or when the application's connect handler has replied.
 */
void connect_handle(struct http_conn *http, const struct http_request *request);

#endif
