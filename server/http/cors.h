/*
 * Which requests a site with no authentication may take from a browser. The Host rule stops a
 * page whose name has been rebound to our address, and the Origin rule every other foreign page.
 * No state; any thread.
 */
#ifndef RECADO_SERVER_HTTP_CORS_H
#define RECADO_SERVER_HTTP_CORS_H

#include "common/net/address.h"
#include "common/options.h"
#include "protocol/http/http.h"

/* Zeroed, it admits loopback names and the site's own pages. The texts are borrowed. */
struct access {
    const char *host, *bind; /* either may be NULL */
    struct option_list hosts, origins;
    bool takes_any_host;
};

/* Exits as options_fail does if an entry of --allow-host or --allow-origin could never match. */
void access_check_options(const struct access *access);

/* NULL, or why the request is refused. `local` is the address on which it came in. */
const char *access_fault(const struct access *access, const struct http_request *request,
                         struct address local);

/* The request's Origin if it is among `origins`, and so may read the answer; otherwise empty. */
struct span access_shared_origin(const struct access *access, const struct http_request *request);

#endif
