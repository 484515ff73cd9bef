/* Any thread may count in the process's metrics, which recado-metrics(7) defines. */
#ifndef RECADO_COMMON_METRICS_H
#define RECADO_COMMON_METRICS_H

#include "common/writer.h"

enum metric {
    METRIC_CONNECTIONS,
    METRIC_CONNECTIONS_ACCEPTED,
    METRIC_MESSAGES_RECEIVED,
    METRIC_MESSAGES_DELIVERED,
    METRIC_CONSUMERS_CUT,

    /* These are shown only once they have been set. */
    METRIC_USERS,
    METRIC_GROUPS,
    METRIC_DEVICES,
    METRIC_LOGINS,
    METRIC_PENDING_MESSAGES,
    METRIC_HISTORY_EXPIRED,
    METRIC_STORE_FULL,
    METRIC_STORE_DAMAGED,
    METRIC_SUBSCRIPTIONS,
    METRIC_PENDING_BYTES,
    METRIC_NATS_CONNECTED,
    METRIC_NATS_DROPPED,
    METRIC_CERTIFICATE_EXPIRY,
    METRIC_COUNT
};

enum refusal {
    REFUSED_MALFORMED,
    REFUSED_UNAUTHORIZED,
    REFUSED_NOT_FOUND,
    REFUSED_CONFLICT,
    REFUSED_LIMIT,
    REFUSED_CONNECTIONS,
    REFUSED_UNAVAILABLE,
    REFUSAL_COUNT
};

/* A fault is a refusal's cause, and its static text for the peer. With no text there is none. */
struct fault {
    enum refusal cause;
    const char *text;
};

#define NO_FAULT ((struct fault){ .text = NULL })

/* A decoder's complaint, which may be NULL, is about malformed input. */
static inline struct fault fault_malformed(const char *text)
{
    return (struct fault){ REFUSED_MALFORMED, text };
}

void metrics_add(enum metric metric, int64_t amount);
void metrics_set(enum metric metric, uint64_t value);
void metrics_refuse(enum refusal cause);

void put_metrics(struct writer *out, bool is_healthy);

#endif
