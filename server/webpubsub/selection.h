/* A selection applies a REST call's filter and exclusions. Only the main thread may use it. */
#ifndef RECADO_SERVER_WEBPUBSUB_SELECTION_H
#define RECADO_SERVER_WEBPUBSUB_SELECTION_H

#include "protocol/webpubsub/filter.h"
#include "server/router/router.h"

struct selection {
    struct filter *filter; /* It is borrowed, and may be NULL. */
    struct span excluded;  /* It borrows connection ids, with commas between. */
};

bool selection_includes(struct selection selection, const struct subscriber *subscriber);

/* Publishes to the selected subscribers, and delivers at once. */
void selection_publish(struct selection selection, struct router *router,
                       const struct topic_space *space, const struct publication *publication);

#endif
