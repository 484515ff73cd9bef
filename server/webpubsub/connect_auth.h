/* From a request to upgrade to a live client, a recovered one, or a refusal. The pubsub's thread.
 */
#ifndef RECADO_SERVER_WEBPUBSUB_CONNECT_AUTH_H
#define RECADO_SERVER_WEBPUBSUB_CONNECT_AUTH_H

#include "server/webpubsub/http_errors.h"

/* Answers the request: at once, or with the peer paused until the connect handler has spoken. */
void admission_begin(struct peer *peer, const struct http_request *request);

#endif
