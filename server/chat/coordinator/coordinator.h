/* The coordinator tells chat clients which broker has a topic, on the daemon's thread only. */
#ifndef RECADO_SERVER_CHAT_COORDINATOR_COORDINATOR_H
#define RECADO_SERVER_CHAT_COORDINATOR_COORDINATOR_H

#include "server/chat/control_port.h"
#include "server/chat/coordinator/placement.h"

/* Set the placement's limits, and zero the rest. It must outlive the daemon, which closes it. */
struct coordinator {
    struct placement placement;
    struct zcontext context;
    struct control_port port;
    TAILQ_HEAD(, control_call) waiting; /* The oldest comes first. */
    size_t waiting_count;
    struct timer expiry, retry;
    struct task shutdown_hook;
};

int coordinator_open(struct coordinator *coordinator, struct daemon *daemon,
                     const struct cluster_config *cluster, struct error *err);

#endif
