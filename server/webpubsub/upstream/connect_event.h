/* This writes the body of a `connect` event. One thread at a time may call it. */
#ifndef RECADO_SERVER_WEBPUBSUB_UPSTREAM_CONNECT_EVENT_H
#define RECADO_SERVER_WEBPUBSUB_UPSTREAM_CONNECT_EVENT_H

#include "common/json/json.h"
#include "protocol/http/http.h"

/* `claims` may be NULL. The result is for cJSON_free, and is NULL if memory runs out. */
char *connect_event_body(const struct http_request *request, const cJSON *claims);

#endif
