/*
 * The port of recado-metrics(7) has a thread and a loop of its own, so that it answers however busy
 * or stuck the daemon is. The main thread starts and stops it.
 */
#ifndef RECADO_SERVER_DAEMON_METRICS_METRICS_HEALTH_PORT_H
#define RECADO_SERVER_DAEMON_METRICS_METRICS_HEALTH_PORT_H

#include "common/error.h"
#include "common/options.h"

extern const struct option_spec metrics_options[2];

bool metrics_port_is_wanted(void);

/* `run` updates the figures on the port's thread. It returns NULL, or what is wrong. */
struct health_check {
    const char *(*run)(struct health_check *health_check, bool wants_figures);
};

/* Starting needs --metrics-port, and borrows the check until the stop. Stopping is always safe. */
int metrics_port_start(struct health_check *health_check, struct error *err);
void metrics_port_stop(void);

#endif
