/* The REST API, under /api. The station's thread only. */
#ifndef RECADO_SERVER_WEBPUBSUB_REST_H
#define RECADO_SERVER_WEBPUBSUB_REST_H

#include "server/webpubsub/peer.h"

/* These need only the request's head. NULL: it has a good token, or needs none. */
const char *rest_token_fault(const struct service *service, const struct http_request *request);
bool rest_takes_body(const struct http_request *request);

/* Carries out and answers a whole request whose token is good. */
void rest_handle(struct peer *peer, const struct http_request *request);

#endif
