/* Which subscribers a REST call's filter and exclusions leave. The pubsub's thread only. */
#ifndef RECADO_SERVER_WEBPUBSUB_SELECTION_H
#define RECADO_SERVER_WEBPUBSUB_SELECTION_H

#include "protocol/webpubsub/filter.h"
#include "server/router/router.h"

/* It borrows both. */
struct selection {
    struct filter *filter; /* or NULL */
    struct span excluded;  /* connections' ids, with commas between */
};

bool selection_includes(struct selection selection, const struct subscriber *subscriber);

/* Delivers at once. */
void selection_publish(struct selection selection, struct router *router,
                       const struct topic_space *space, const struct publication *publication);

#endif
