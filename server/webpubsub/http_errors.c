#include "server/webpubsub/http_errors.h"

#include <stdio.h>

#include "common/json/json.h"
#include "common/metrics.h"

/* 501 and 505 blame the request, although they are in the server's range. */
static bool is_server_fault(unsigned status)
{
    return status >= 500 && status != 501 && status != 505;
}

static enum refusal cause_of(unsigned status)
{
    bool is_limit =
        status == 408 || status == 409 || status == 413 || status == 414 || status == 431;
    return status == 401 || status == 403 ? REFUSED_UNAUTHORIZED
           : status == 404                ? REFUSED_NOT_FOUND
           : is_limit                     ? REFUSED_LIMIT
           : is_server_fault(status)      ? REFUSED_UNAVAILABLE
                                          : REFUSED_MALFORMED;
}

static void refuse(struct http_conn *http, unsigned status, const char *code, const char *message,
                   const char *more_headers)
{
    metrics_refuse(cause_of(status));
    if (!code)
        code = status == 401             ? "Error.Unauthorized"
               : status == 404           ? "Error.NotFound"
               : status == 409           ? "Error.Conflict"
               : is_server_fault(status) ? "Error.InternalServerError"
                                         : "Error.BadRequest";
    char headers[160];
    snprintf(headers, sizeof headers, "x-ms-error-code: %s\r\n%s", code, more_headers);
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

void webpubsub_refuse(struct http_conn *http, unsigned status, const char *code,
                      const char *message)
{
    refuse(http, status, code, message,
           status == 401 ? "WWW-Authenticate: Bearer\r\n"
           : status == 426
               ? "Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
               : "");
}

void webpubsub_refuse_method(struct http_conn *http, const char *allowed)
{
    char header[80];
    snprintf(header, sizeof header, "Allow: %s\r\n", allowed);
    refuse(http, 405, NULL, "The route has no such method.", header);
}
