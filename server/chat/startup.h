/* These are the start-up steps that the chat's daemons share. Only the main thread calls them. */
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

/* Runs the daemon as daemon_run does, and listens on `host` unless --bind was given. */
int chat_run(const char *host, int (*open_front_ends)(struct daemon *daemon, struct error *err));

/* Makes the socket listen on the daemon's address, and logs that it listens for `what`. */
int chat_listen(struct daemon *daemon, const char *what, struct zsocket *socket, unsigned port,
                struct error *err);

#endif
