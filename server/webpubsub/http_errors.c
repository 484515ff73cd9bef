#include "server/webpubsub/http_errors.h"

#include <stdio.h>

#include "common/json/json.h"
#include "common/metrics.h"

static enum refusal cause_of(unsigned status)
{
    return status == 401 || status == 403                                     ? REFUSED_UNAUTHORIZED
           : status == 404                                                    ? REFUSED_NOT_FOUND
           : status == 408 || status == 409 || status == 413 || status == 431 ? REFUSED_LIMIT
           : status >= 500                                                    ? REFUSED_UNAVAILABLE
                                                                              : REFUSED_MALFORMED;
}

void webpubsub_refuse(struct http_conn *http, unsigned status, const char *code,
                      const char *message)
{
    metrics_refuse(cause_of(status));
    if (!code)
        code = status == 401   ? "Error.Unauthorized"
               : status == 404 ? "Error.NotFound"
               : status == 409 ? "Error.Conflict"
               : status >= 500 ? "Error.InternalServerError"
                               : "Error.BadRequest";
    char headers[160];
    snprintf(headers, sizeof headers, "x-ms-error-code: %s\r\n%s", code,
             status == 401   ? "WWW-Authenticate: Bearer\r\n"
             : status == 426 ? "Sec-WebSocket-Version: 13\r\n"
                             : "");
    struct writer body = { 0 };
    put_text(&body, "{\"code\":");
    put_json_text(&body, code);
    put_text(&body, ",\"message\":");
    put_json_text(&body, message);
    put_text(&body, ",\"target\":\"Request\"}");
    http_respond(http, (struct http_response){ status, "application/json", span_of(headers),
                                               written(&body), message });
    writer_free(&body);
}
