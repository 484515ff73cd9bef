/* The built-in page. The pubsub's thread only. */
#ifndef RECADO_SERVER_WEBPUBSUB_PAGE_PAGE_H
#define RECADO_SERVER_WEBPUBSUB_PAGE_PAGE_H

#include "server/webpubsub/http_errors.h"

/* Answers with one of the page's files, or 404. */
void page_serve(struct peer *peer, const struct http_request *request);

#endif
