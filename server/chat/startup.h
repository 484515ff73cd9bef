/* The chat's daemons share these steps of start-up and reload, all on the main thread. */
#ifndef RECADO_SERVER_CHAT_STARTUP_H
#define RECADO_SERVER_CHAT_STARTUP_H

#include "common/zmq/zsocket.h"
#include "protocol/chat/cluster_config.h"
#include "server/daemon/daemon.h"

/* This many of daemon_options apply to a daemon with only ZeroMQ sockets, or with a listener. */
enum { CHAT_ZMQ_OPTIONS = 2, CHAT_LISTENER_OPTIONS = 4 };

extern const char *chat_config_path;
#define CHAT_CONFIG_OPTION                                                      \
    {                                                                           \
        "config", "FILE", "the cluster file; without it, the built-in cluster", \
            .text = &chat_config_path                                           \
    }

/* Reads the cluster, which then lasts as long as the process. Exits with status 1 if it cannot. */
const struct cluster_config *chat_cluster(void);

/*
 * A role says what a new cluster file means to a daemon. Addresses cannot change under open sockets
 * and placed topics, so a change to one that the daemon uses is logged as needing a restart.
 */
struct chat_role {
    bool uses_coordinator, uses_clock, uses_admin, uses_brokers;
    void (*reload)(const struct cluster_config *fresh); /* If set, it applies what else it can. */
};

void chat_log_needs_restart(const char *setting);

/* Returns whether the cluster has a broker with the same id, host and ports. */
bool chat_has_broker(const struct cluster_config *cluster, const struct cluster_broker *broker);

/* Runs the daemon as daemon_run does, and listens on `host` unless --bind was given. */
int chat_run(const char *host, int (*open_front_ends)(struct daemon *daemon, struct error *err),
             struct chat_role role);

/* Makes the socket listen on the daemon's address, and logs that it listens for `what`. */
int chat_listen(struct daemon *daemon, const char *what, struct zsocket *socket, unsigned port,
                struct error *err);

#endif
