/* The bodies of interface D. Each function ends the call. The daemon's thread only. */
#ifndef RECADO_SERVER_CHAT_ADMIN_REPLY_H
#define RECADO_SERVER_CHAT_ADMIN_REPLY_H

#include "protocol/chat/control.h"
#include "server/http/server.h"

/* A whole response, for a caller who cannot be let in. */
#define REPLY_TOO_MANY_CONNECTIONS                                                                \
    "HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\nContent-Type: application/json\r\n" \
    "\r\n{\"exito\":false,\"error\":{\"codigo\":5,\"mensaje\":\"too many connections\"}}"

/* `results` holds a JSON object, and is freed. */
void reply_success(struct site_call *call, struct writer *results);

void reply_failure(struct site_call *call, unsigned status, enum control_code code,
                   const char *message);

/* 405. `allowed` is a list such as "GET, HEAD". */
void reply_wrong_method(struct site_call *call, const char *allowed);

void reply_out_of_memory(struct site_call *call);

/* A site's `refuse`. */
void reply_refusal(struct site_call *call, unsigned status, const char *reason);

#endif
