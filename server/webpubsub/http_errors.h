/* This file writes HTTP errors in Azure's form. Only the main thread may use it. */
#ifndef RECADO_SERVER_WEBPUBSUB_HTTP_ERRORS_H
#define RECADO_SERVER_WEBPUBSUB_HTTP_ERRORS_H

#include "server/http/server.h"

/* `code` is Azure's, such as "Error.BadRequest". If it is NULL, it follows from the status. */
void webpubsub_refuse(struct http_conn *http, unsigned status, const char *code,
                      const char *message);

/* Responds with 405. `allowed` is a list such as "PUT, DELETE". */
void webpubsub_refuse_method(struct http_conn *http, const char *allowed);

#endif
