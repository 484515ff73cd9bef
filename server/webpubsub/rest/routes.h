/* The REST API is served under /api. Only the main thread may call these functions. */
#ifndef RECADO_SERVER_WEBPUBSUB_REST_ROUTES_H
#define RECADO_SERVER_WEBPUBSUB_REST_ROUTES_H

#include "server/webpubsub/webpubsub.h"

/* Returns NULL if the request has a good token or needs none. It reads only the request's head. */
const char *rest_token_fault(const struct webpubsub *wps, const struct http_request *request);

/* Carries out and answers a whole request whose token is good. Other nodes may delay it. */
void rest_handle(struct http_conn *http, const struct http_request *request);

/* Does this node's part of a call that another has forwarded. The query need not be valid. */
void rest_answer(struct webpubsub *wps, struct span query, struct writer *answer);

/* A node that does not serve Web PubSub gives this answer. */
#define REST_NOBODY "404 "

#endif
