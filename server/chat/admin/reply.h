/* Each of these sends one of the interface's JSON responses. Only the main thread may call them. */
#ifndef RECADO_SERVER_CHAT_ADMIN_REPLY_H
#define RECADO_SERVER_CHAT_ADMIN_REPLY_H

#include "protocol/chat/control.h"
#include "server/http/server.h"

/* This whole response goes to a client that cannot be let in. */
#define REPLY_TOO_MANY_CONNECTIONS                                                                \
    "HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\nContent-Type: application/json\r\n" \
    "\r\n{\"exito\":false,\"error\":{\"codigo\":5,\"mensaje\":\"too many connections\"}}"

/* `results` holds a JSON object, and is freed. */
void reply_success(struct http_conn *http, struct writer *results);

void reply_failure(struct http_conn *http, unsigned status, enum control_code code,
                   const char *message);

/* Responds with 405. `allowed` is a list such as "GET, HEAD". */
void reply_wrong_method(struct http_conn *http, const char *allowed);

void reply_out_of_memory(struct http_conn *http);

/* This serves as the HTTP server's `refuse`. */
void reply_refusal(struct http_conn *http, unsigned status, const char *reason);

#endif
