/*
 * A REST call that concerns other nodes is forwarded to them. Each does its own part, and their
 * statuses are merged. A query is the HTTP request without its headers. An answer is a status, a
 * space, and then a listing's members or a failure's message. Only the main thread may use this.
 */
#ifndef RECADO_SERVER_WEBPUBSUB_REST_FORWARD_H
#define RECADO_SERVER_WEBPUBSUB_REST_FORWARD_H

#include "server/webpubsub/rest/call.h"

/*
 * Has other nodes do their part, and takes over the call. It goes to `done` when they have, which
 * may be at once. If the caller leaves first, the call is freed instead.
 */
void rest_forward(struct rest_call *call, rest_done_fn *done);

/* Returns a reader, which the caller frees, that holds the query's request. It may be NULL. */
struct http_reader *rest_read_query(struct span query);

/* Carries out a routed query, and writes its answer. `call` is NULL if it could not be read. */
void rest_put_answer(struct writer *answer, struct rest_call *call);

#endif
