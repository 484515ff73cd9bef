/*
 * A small HTTP/1.1 server on a daemon. It keeps connections alive, answers pipelined requests in
 * order, applies the rules of access.h, and serves built-in files. Its owner answers the rest, at
 * once or later. The daemon's thread only.
 */
#ifndef RECADO_SERVER_HTTP_SERVER_H
#define RECADO_SERVER_HTTP_SERVER_H

#include "server/daemon/daemon.h"
#include "server/http/cors.h"
#include "server/http/static_file.h"

/* No site wants a body, but some clients send a token one. */
enum { SITE_MAX_BODY = 4096 };

struct site_limits {
    uint64_t max_header; /* bytes of a request's line and headers */
    uint64_t request_ms; /* to send a whole request */
    uint64_t idle_ms;    /* between requests */
};
#define SITE_DEFAULT_LIMITS                                         \
    {                                                               \
        .max_header = 65536, .request_ms = 10000, .idle_ms = 120000 \
    }

/*
 * A request that awaits its answer. It must get exactly one, before daemon_run returns, and lasts
 * until then even if its connection does not.
 */
struct site_call;

/* Set the first members, and zero the rest. It must outlive daemon_run. */
struct site {
    /* The request lasts as long as the call. */
    void (*handle)(struct site *site, struct site_call *call, const struct http_request *request);

    /* Words a refusal that the site has decided on, and responds at once. NULL: as plain text. */
    void (*refuse)(struct site_call *call, unsigned status, const char *reason);

    const char *methods;              /* those that an allowed origin may use, as "GET, HEAD" */
    const struct static_files *files; /* or NULL */
    struct site_limits limits;
    struct access access;
    struct listener listener; /* its `refusal` may be set */

    struct daemon *daemon;
};

/* As daemon_listen. */
int site_open(struct site *site, struct daemon *daemon, unsigned port, const char *what,
              struct error *err);

/* In place of that, for an owner who opens and closes the listener itself. */
void site_prepare(struct site *site, struct daemon *daemon);

/* Ends the call. For HEAD, give the body that GET would get. */
void site_respond(struct site_call *call, struct http_response response);

#endif
