/* A daemon's metrics port, as a scraper sees it. Main thread only. */
#ifndef RECADO_TESTS_SUPPORT_METRICS_PEER_H
#define RECADO_TESTS_SUPPORT_METRICS_PEER_H

#include "tests/support/peer.h"

#define WITH_METRICS "--metrics-port", "0"

unsigned metrics_port_of(struct child *daemon);

/* The whole response. */
const char *metrics_get(struct child *daemon, const char *path);

/* A sample's value, by its name after "recado_", with any label. -1 if there is none. */
long long metric_of(struct child *daemon, const char *name);

#define await_metric(daemon, name, want) \
    AWAIT(metric_of(daemon, name) == (want), "%s is %lld", name, metric_of(daemon, name))
#define REFUSALS(cause) "refusals_total{cause=\"" cause "\"}"

#endif
