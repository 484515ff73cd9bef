/* This gives a daemon its one metrics port. Only the main thread may call it. */
#ifndef RECADO_SERVER_DAEMON_METRICS_DAEMON_METRICS_H
#define RECADO_SERVER_DAEMON_METRICS_DAEMON_METRICS_H

#include "server/daemon/daemon.h"
#include "server/daemon/metrics/metrics_health_port.h"

/* Does nothing without --metrics-port. The daemon closes the port when it stops. */
int daemon_metrics_open(struct daemon *daemon, struct error *err);

#endif
