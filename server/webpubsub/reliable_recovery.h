/* A reliable client may resume on a new WebSocket. Only the main thread may use this file. */
#ifndef RECADO_SERVER_WEBPUBSUB_RELIABLE_RECOVERY_H
#define RECADO_SERVER_WEBPUBSUB_RELIABLE_RECOVERY_H

#include "server/http/server.h"

/* Answers a valid handshake that names a connection, and sends again what is unacknowledged. */
void recover_client(struct http_conn *http, const struct http_request *request,
                    struct span hub_name);

#endif
