/*
 * These rules say which requests a server with no authentication may take from a browser. The Host
 * rule stops a page whose name has been rebound to our address, and the Origin rule stops every
 * other foreign page. They do no I/O, and any thread may use them.
 */
#ifndef RECADO_SERVER_HTTP_CORS_H
#define RECADO_SERVER_HTTP_CORS_H

#include "common/net/address.h"
#include "common/options.h"
#include "protocol/http/http.h"

enum { CORS_PREFLIGHT_SIZE = 256 };

/* Loopback names and the server's own pages are always admitted. The texts are borrowed. */
struct cors_rules {
    const char *methods;     /* An allowed origin may use these, such as "GET, HEAD". */
    const char *host, *bind; /* These are further names of the server, and may be NULL. */
    struct option_list hosts, origins;
    bool allows_any_host;
};

/* Exits as options_fail does if an entry of --allow-host or --allow-origin could never match. */
void cors_check_options(const struct cors_rules *rules);

/* Returns NULL, or why the request is refused. `local` is the address on which it came in. */
const char *cors_fault(const struct cors_rules *rules, const struct http_request *request,
                       struct address local);

/* Writes the headers that let the request's Origin read the response, if it is among `origins`. */
void put_cors_headers(struct writer *out, const struct cors_rules *rules,
                      const struct http_request *request);

/* Returns false unless the request is a preflight. The response borrows `room`. */
bool cors_preflight_response(const struct cors_rules *rules, const struct http_request *request,
                             char room[CORS_PREFLIGHT_SIZE], struct http_response *response);

#endif
