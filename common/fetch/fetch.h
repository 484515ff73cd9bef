/* The loop's thread makes HTTP and HTTPS requests with libcurl here. No redirect is followed. */
#ifndef RECADO_COMMON_FETCH_FETCH_H
#define RECADO_COMMON_FETCH_FETCH_H

#include "common/net/loop.h"
#include "common/writer.h"

enum { FETCH_BODY_MAX = 16 * 1024 * 1024, FETCH_HEADERS_MAX = 64 * 1024 };

/* This many hosts may be looked up at once. A fetch that needs another look-up waits. */
enum { FETCH_LOOKUPS_MAX = 64 };

struct fetcher;
struct transfer;

/* Set `done` and zero the rest. It can be started again once it is done. */
struct fetch {
    void (*done)(struct fetch *fetch);
    long status;         /* It is 0 if there was no whole reply. */
    const char *failure; /* This static text then says why. */
    bool too_large;
    struct writer body, headers;

    struct transfer *transfer;
};

struct fetch_request {
    const char *method, *url;
    struct span headers; /* Each is "Name: value" and ends in NUL. */
    struct span body;    /* A POST's body is borrowed until the fetch is done. */
    uint64_t timeout_ms;
};

/* The fetcher keeps up to `max_idle` connections for reuse. Returns NULL on failure. */
struct fetcher *fetcher_new(struct loop *loop, size_t max_idle, struct error *err);

/* Every fetch must have been cleared, and the loop may not turn again. It accepts NULL. */
void fetcher_free(struct fetcher *fetcher);

/* `done` is called on a later turn, unless this returns false for lack of memory. */
bool fetch_start(struct fetcher *fetcher, struct fetch *fetch, struct fetch_request request);

/* Abandons the fetch if it is running, and frees what it holds. It never waits. */
void fetch_clear(struct fetch *fetch);

/* Takes one header from *rest, which starts as written(&fetch->headers). */
bool fetch_take_header(struct span *rest, struct span *name, struct span *value);

#endif
