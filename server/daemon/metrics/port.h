/*
 * The port of recado-metrics(7). It has a thread and a loop of its own, so that it answers however
 * busy or stuck the daemon is. The main thread starts and stops it.
 */
#ifndef RECADO_SERVER_DAEMON_METRICS_PORT_H
#define RECADO_SERVER_DAEMON_METRICS_PORT_H

#include "common/error.h"
#include "common/options.h"

extern const struct option_spec metrics_options[2];

bool metrics_port_is_wanted(void);

/* Brings the figures up to date, on the port's thread. Returns NULL, or why the daemon is unwell.
 */
struct health_check {
    const char *(*run)(struct health_check *health_check, bool wants_figures);
};

/* Without --metrics-port it does nothing. The health_check is borrowed until metrics_port_stop. */
int metrics_port_start(struct health_check *health_check, struct error *err);

/* It need not have been started. */
void metrics_port_stop(void);

#endif
