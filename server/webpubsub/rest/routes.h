/* The REST API, under /api. The pubsub's thread only. */
#ifndef RECADO_SERVER_WEBPUBSUB_REST_ROUTES_H
#define RECADO_SERVER_WEBPUBSUB_REST_ROUTES_H

#include "server/webpubsub/http_errors.h"

/* These need only the request's head. NULL: it has a good token, or needs none. */
const char *rest_token_fault(const struct webpubsub *wps, const struct http_request *request);
bool rest_takes_body(const struct http_request *request);

/* Carries out and answers a whole request whose token is good. Other nodes may delay it. */
void rest_handle(struct peer *peer, const struct http_request *request);

/* Frees the call that a peer was waiting for when it closed. */
void rest_abandon(struct rest_call *call);

/* Does this node's part of a call that another has spread. The question is unchecked. */
void rest_answer(struct webpubsub *wps, struct span question, struct writer *answer);

/* The answer of a node that has no wps. */
#define REST_NOBODY "404 "

#endif
