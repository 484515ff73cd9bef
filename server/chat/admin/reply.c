#include "server/chat/admin/reply.h"

#include <stdio.h>

#define MEDIA_JSON "application/json; charset=utf-8"
#define HEADERS                                                      \
    "Cache-Control: no-store\r\nX-Content-Type-Options: nosniff\r\n" \
    "Cross-Origin-Resource-Policy: same-origin\r\n"

void reply_out_of_memory(struct http_conn *http)
{
    static const struct span body =
        BYTES("{\"exito\":false,\"error\":{\"codigo\":5,\"mensaje\":\"out of memory\"}}");
    http_respond(http,
                 (struct http_response){ 503, MEDIA_JSON, SPAN(HEADERS), body, "out of memory" });
}

/* Frees the body. */
static void reply(struct http_conn *http, unsigned status, const char *headers, struct writer *body,
                  const char *cause)
{
    if (body->failed)
        reply_out_of_memory(http);
    else
        http_respond(http, (struct http_response){ status, MEDIA_JSON, span_of(headers),
                                                   written(body), cause });
    writer_free(body);
}

void reply_success(struct http_conn *http, struct writer *results)
{
    struct writer body = { .failed = results->failed };
    put_control_success(&body, NULL, written(results));
    writer_free(results);
    reply(http, 200, HEADERS, &body, NULL);
}

void reply_failure(struct http_conn *http, unsigned status, enum control_code code,
                   const char *message)
{
    struct writer body = { 0 };
    put_control_failure(&body, NULL, code, message);
    reply(http, status, HEADERS, &body, message);
}

void reply_wrong_method(struct http_conn *http, const char *allowed)
{
    char headers[256], message[64];
    snprintf(headers, sizeof headers, HEADERS "Allow: %s\r\n", allowed);
    snprintf(message, sizeof message, "this path takes only %s", allowed);
    struct writer body = { 0 };
    put_control_failure(&body, NULL, CODE_NO_OPERATION, message);
    reply(http, 405, headers, &body, message);
}

void reply_refusal(struct http_conn *http, unsigned status, const char *reason)
{
    reply_failure(http, status,
                  status == 403                                     ? CODE_FORBIDDEN
                  : status == 400 || status == 501 || status == 505 ? CODE_MALFORMED
                                                                    : CODE_LIMIT,
                  reason);
}
