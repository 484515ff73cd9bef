/* These read a daemon's metrics port as a scraper does. Only the main thread may call them. */
#ifndef RECADO_TESTS_SUPPORT_METRICS_PEER_H
#define RECADO_TESTS_SUPPORT_METRICS_PEER_H

#include "tests/support/peer.h"

#define WITH_METRICS "--metrics-port", "0"

unsigned metrics_port_of(struct child *daemon);

/* Returns the whole HTTP response. */
const char *metrics_get(struct child *daemon, const char *path);

/* Returns a sample's value, or -1 if there is none. The name omits "recado_", and has any label. */
long long metric_of(struct child *daemon, const char *name);

#define await_metric(daemon, name, want) \
    AWAIT(metric_of(daemon, name) == (want), "%s is %lld", name, metric_of(daemon, name))
#define REFUSALS(cause) "refusals_total{cause=\"" cause "\"}"

#endif
