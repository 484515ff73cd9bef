/*
 * Validation asks a handler whether it wants our events. A yes holds for a minute. A no is not
 * remembered, so a handler that starts late is used at once. Only the main thread may use it.
 */
#ifndef RECADO_SERVER_WEBPUBSUB_UPSTREAM_VALIDATION_H
#define RECADO_SERVER_WEBPUBSUB_UPSTREAM_VALIDATION_H

#include "common/fetch/fetch.h"
#include "common/table.h"

/* Everything given to validator_init is borrowed. */
struct validator {
    struct loop *loop;
    struct fetcher *fetcher;
    const struct span *origin; /* This is our host. */
    uint64_t timeout_ms;
    struct table validations;
};

/* A waiter's owner cancels it before freeing it. */
struct validation_waiter {
    void (*decided)(struct validation_waiter *waiter, bool allowed);
    TAILQ_ENTRY(validation_waiter) link;
    struct validation *validation;
};

/* A validation gets `timeout_ms`, but at most ten seconds. Returns false if memory runs out. */
bool validator_init(struct validator *validator, struct loop *loop, struct fetcher *fetcher,
                    const struct span *origin, uint64_t timeout_ms);
void validator_free(struct validator *validator);

/* `decided` is called once, perhaps before this returns. */
void validation_start(struct validator *validator, const char *url,
                      struct validation_waiter *waiter);
void validation_cancel(struct validation_waiter *waiter);

/* The log shows a URL without its password and query. */
struct logged_url {
    char text[300];
};
struct logged_url url_for_log(const char *url);

#endif
