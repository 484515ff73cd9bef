#include "server/chat/startup.h"

#include <stdlib.h>

#include "common/log.h"

const char *chat_config_path;

const struct cluster *chat_cluster(void)
{
    static struct cluster cluster;
    struct error err;
    if (cluster.broker_count == 0 && cluster_load(&cluster, chat_config_path, &err) < 0) {
        log_line("%s", err.text);
        exit(EXIT_FAILURE);
    }
    return &cluster;
}

int chat_run(const char *host, int (*open_front_ends)(struct daemon *daemon, struct error *err))
{
    static struct daemon daemon;
    if (!daemon_settings.bind)
        daemon_settings.bind = host;
    return daemon_run(&daemon, open_front_ends);
}
