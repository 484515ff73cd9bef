/* What a connect handler is told about an applicant. One thread at a time. */
#ifndef RECADO_SERVER_WEBPUBSUB_UPSTREAM_CONNECT_EVENT_H
#define RECADO_SERVER_WEBPUBSUB_UPSTREAM_CONNECT_EVENT_H

#include "common/json/json.h"
#include "protocol/http/http.h"

/* `claims` may be NULL. The caller frees the result with cJSON_free. NULL: out of memory. */
char *connect_event_body(const struct http_request *request, const cJSON *claims);

#endif
