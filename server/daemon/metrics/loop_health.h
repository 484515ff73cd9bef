/* The metrics port of a publish/subscribe daemon, which has at most one. The station's thread. */
#ifndef RECADO_SERVER_DAEMON_METRICS_LOOP_HEALTH_H
#define RECADO_SERVER_DAEMON_METRICS_LOOP_HEALTH_H

#include "server/daemon/daemon.h"
#include "server/daemon/metrics/port.h"

/* Without --metrics-port it does nothing. The station closes it. */
int station_metrics_open(struct station *station, struct error *err);

#endif
