#include "server/gateway/nats/subscription_limit.h"

#include <stdio.h>
#include <stdlib.h>

#include "protocol/nats/subject.h"

/* Every node may subscribe below PREFIX._nodes, and nobody publishes on this subject. */
#define TRIAL_SUBJECT "._nodes.limit"

/* Returns 1 if the server takes that many subscriptions, 0 if it refuses them, or -1. */
static int try_count(struct libnats *library, const struct nats_server *server, size_t count,
                     struct error *err)
{
    char subject[SUBJECT_PREFIX_MAX + sizeof TRIAL_SUBJECT];
    snprintf(subject, sizeof subject, "%s" TRIAL_SUBJECT, nats_settings.prefix);
    struct libnats_subscription **made = calloc(count, sizeof(struct libnats_subscription *));
    if (!made)
        return error_set(err, "out of memory");
    size_t made_count = 0;
    int result = libnats_connect(library, server, err);
    if (result == 0) {
        while (made_count < count &&
               (made[made_count] = libnats_subscribe(library, subject, false)))
            made_count++;
        if (made_count == count && libnats_flush(library))
            result = 1;
        else if (!libnats_has_too_many_subscriptions(library))
            result = error_set(err, "it does not confirm subscriptions");
    }
    libnats_disconnect(library);
    while (made_count > 0)
        libnats_unsubscribe(made[--made_count]);
    free(made);
    return result;
}

int find_subscription_limit(struct libnats *library, const struct nats_server *server,
                            size_t refused, size_t *limit, struct error *err)
{
    for (*limit = 0; *limit + 1 < refused;) {
        size_t count = *limit + (refused - *limit) / 2;
        int result = try_count(library, server, count, err);
        if (result < 0)
            return -1;
        if (result > 0)
            *limit = count;
        else
            refused = count;
    }
    return 0;
}
