/* HTTP and HTTPS requests, by libcurl, on a loop. No redirects. The loop's thread only. */
#ifndef RECADO_COMMON_FETCH_FETCH_H
#define RECADO_COMMON_FETCH_FETCH_H

#include <curl/curl.h>

#include "common/net/loop.h"
#include "common/writer.h"

enum { FETCH_BODY_MAX = 16 * 1024 * 1024, FETCH_HEADERS_MAX = 64 * 1024 };

struct fetcher;

/* Set `done` and zero the rest. It can be started again once it is done. */
struct fetch {
    void (*done)(struct fetch *fetch);
    long status;         /* 0 if there was no whole reply */
    const char *failure; /* why not; static */
    bool too_large;
    struct writer body, headers;

    CURL *handle;
    struct curl_slist *request_headers;
};

struct fetch_request {
    const char *method, *url;
    struct span headers; /* "Name: value", each ending in NUL */
    struct span body;    /* of a POST; borrowed until it is done */
    uint64_t timeout_ms;
};

/* NULL on failure. */
struct fetcher *fetcher_new(struct loop *loop, struct error *err);

/* Every fetch must have been cleared. It may be NULL. */
void fetcher_free(struct fetcher *fetcher);

/* `done` is called on a later turn. False, and it is not: out of memory. */
bool fetch_start(struct fetcher *fetcher, struct fetch *fetch, struct fetch_request request);

/* Abandons it if it is running, and frees what it holds. */
void fetch_clear(struct fetcher *fetcher, struct fetch *fetch);

/* Takes one header from *rest, which starts as written(&fetch->headers). */
bool fetch_take_header(struct span *rest, struct span *name, struct span *value);

#endif
