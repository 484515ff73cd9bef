#include "server/http/upgrade.h"

#include "protocol/http/websocket.h"

const char *upgrade_fault(const struct http_request *request, unsigned *status)
{
    struct writer accept = { 0 };
    bool has_key = put_ws_accept(&accept, http_header(request, "Sec-WebSocket-Key"));
    writer_free(&accept);
    *status = 400;
    if (strcmp(request->method, "GET") != 0 || request->is_http_1_0 ||
        !http_header_lists(request, "Upgrade", "websocket") ||
        !http_header_lists(request, "Connection", "upgrade") || !has_key)
        return "This path takes only a WebSocket handshake.";
    *status = 426;
    return http_header_lists(request, "Sec-WebSocket-Version", "13")
               ? NULL
               : "The WebSocket version must be 13.";
}

void put_upgrade_headers(struct writer *out, const struct http_request *request,
                         struct span subprotocol)
{
    put_text(out, "Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Accept: ");
    put_ws_accept(out, http_header(request, "Sec-WebSocket-Key"));
    put_text(out, "\r\n");
    if (subprotocol.len > 0)
        put_http_header(out, "Sec-WebSocket-Protocol", subprotocol);
}

bool upgrade_next_offer(struct upgrade_offers *offers, struct span *name)
{
    while (offers->rest.len == 0) {
        if (offers->next_header == offers->request->header_count)
            return false;
        struct http_field field = offers->request->headers[offers->next_header++];
        if (span_equal_nocase(field.name, SPAN("Sec-WebSocket-Protocol")))
            offers->rest = field.value;
    }
    *name = span_trimmed(span_cut(&offers->rest, ','));
    return true;
}
