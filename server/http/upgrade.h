/* These are the rules of the WebSocket handshake. They do no I/O, and any thread may use them. */
#ifndef RECADO_SERVER_HTTP_UPGRADE_H
#define RECADO_SERVER_HTTP_UPGRADE_H

#include "protocol/http/http.h"

/* Returns NULL for a valid handshake. Otherwise returns the reason to refuse, and sets *status. */
const char *upgrade_fault(const struct http_request *request, unsigned *status);

/* Writes the headers of the 101 response to a valid handshake. The subprotocol may be empty. */
void put_upgrade_headers(struct writer *out, const struct http_request *request,
                         struct span subprotocol);

/* Walks the subprotocols that a client offers. Set `request` and zero the rest. */
struct upgrade_offers {
    const struct http_request *request;
    size_t next_header;
    struct span rest;
};
bool upgrade_next_offer(struct upgrade_offers *offers, struct span *name);

#endif
