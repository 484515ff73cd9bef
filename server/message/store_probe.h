/* This check tells the metrics port about the store. Only that port's thread runs it. */
#ifndef RECADO_SERVER_MESSAGE_STORE_PROBE_H
#define RECADO_SERVER_MESSAGE_STORE_PROBE_H

#include <pthread.h>

#include "server/daemon/metrics/metrics_health_port.h"
#include "server/message/store/store.h"

struct store_health {
    struct health_check health_check;
    struct store *store;
    pthread_t prober;
    bool is_probing, wants_figures;
};

/* The store is borrowed until store_health_finish. */
void store_health_init(struct store_health *health, struct store *store);

/* Call this once the port has stopped. `health` may be zeroed and never initialized. */
void store_health_finish(struct store_health *health);

#endif
