/* The loop's thread makes HTTP and HTTPS requests with libcurl here. No redirect is followed. */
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
    long status;         /* It is 0 if there was no whole reply. */
    const char *failure; /* This static text then says why. */
    bool too_large;
    struct writer body, headers;

    CURL *handle;
    struct curl_slist *request_headers;
};

struct fetch_request {
    const char *method, *url;
    struct span headers; /* Each is "Name: value" and ends in NUL. */
    struct span body;    /* A POST's body is borrowed until the fetch is done. */
    uint64_t timeout_ms;
};

/* Returns NULL on failure. */
struct fetcher *fetcher_new(struct loop *loop, struct error *err);

/* Every fetch must have been cleared. The fetcher may be NULL. */
void fetcher_free(struct fetcher *fetcher);

/* `done` is called on a later turn, unless this returns false for lack of memory. */
bool fetch_start(struct fetcher *fetcher, struct fetch *fetch, struct fetch_request request);

/* Abandons the fetch if it is running, and frees what it holds. */
void fetch_clear(struct fetcher *fetcher, struct fetch *fetch);

/* Takes one header from *rest, which starts as written(&fetch->headers). */
bool fetch_take_header(struct span *rest, struct span *name, struct span *value);

#endif
