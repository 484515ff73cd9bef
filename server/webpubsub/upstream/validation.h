/*
 * Asking a handler whether it wants our events. A yes holds for a minute; a no is not remembered,
 * so a handler that starts late is used at once. The pubsub's thread only.
 */
#ifndef RECADO_SERVER_WEBPUBSUB_UPSTREAM_VALIDATION_H
#define RECADO_SERVER_WEBPUBSUB_UPSTREAM_VALIDATION_H

#include "common/fetch/fetch.h"
#include "common/table.h"

/* Everything given to validator_init is borrowed. */
struct validator {
    struct loop *loop;
    struct fetcher *fetcher;
    const struct span *origin; /* our host */
    struct table validations;
};

/* Its owner withdraws it before freeing it. */
struct validation_waiter {
    void (*decided)(struct validation_waiter *waiter, bool allowed);
    TAILQ_ENTRY(validation_waiter) link;
    struct validation *validation;
};

/* False: out of memory. */
bool validator_init(struct validator *validator, struct loop *loop, struct fetcher *fetcher,
                    const struct span *origin);
void validator_free(struct validator *validator);

/* `decided` is called once, perhaps before this returns. */
void validation_ask(struct validator *validator, const char *url, struct validation_waiter *waiter);
void validation_withdraw(struct validation_waiter *waiter);

/* A URL as the log may show it: without password or query. */
struct shown_url {
    char text[300];
};
struct shown_url url_shown(const char *url);

#endif
