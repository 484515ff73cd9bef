/* The metrics port of a publish/subscribe daemon, which has at most one. The station's thread. */
#ifndef RECADO_SERVER_SITE_STATION_METRICS_H
#define RECADO_SERVER_SITE_STATION_METRICS_H

#include "server/router/station.h"
#include "server/site/metrics_port.h"

/* Without --metrics-port it does nothing. The station closes it. */
int station_metrics_open(struct station *station, struct error *err);

#endif
