/* What the chat system's daemons start from. Main thread only. */
#ifndef RECADO_SERVER_CHAT_STARTUP_H
#define RECADO_SERVER_CHAT_STARTUP_H

#include "protocol/chat/cluster.h"
#include "server/daemon/daemon.h"

/* How many of station_options apply: with ZeroMQ's sockets alone, and with a doorway. */
enum { DAEMON_ZMQ_OPTIONS = 2, DAEMON_DOORWAY_OPTIONS = 4 };

extern const char *daemon_config_path;
#define DAEMON_CONFIG_OPTION                                                    \
    {                                                                           \
        "config", "FILE", "the cluster file; without it, the built-in cluster", \
            .text = &daemon_config_path                                         \
    }

/* Reads the cluster, which then lasts as long as the process. Exits with status 1 if it cannot. */
const struct cluster *daemon_cluster(void);

/* As station_run, listening on `host` unless --bind was given. */
int daemon_run(const char *host,
               int (*open_front_ends)(struct station *station, struct error *err));

#endif
