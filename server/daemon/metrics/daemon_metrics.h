/* The metrics port of a publish/subscribe daemon, which has at most one. The daemon's thread. */
#ifndef RECADO_SERVER_DAEMON_METRICS_DAEMON_METRICS_H
#define RECADO_SERVER_DAEMON_METRICS_DAEMON_METRICS_H

#include "server/daemon/daemon.h"
#include "server/daemon/metrics/port.h"

/* Without --metrics-port it does nothing. The daemon closes it. */
int daemon_metrics_open(struct daemon *daemon, struct error *err);

#endif
