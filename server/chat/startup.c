#include "server/chat/startup.h"

#include <stdlib.h>

#include "common/log.h"

const char *daemon_config_path;

const struct cluster *daemon_cluster(void)
{
    static struct cluster cluster;
    struct error err;
    if (cluster.broker_count == 0 && cluster_load(&cluster, daemon_config_path, &err) < 0) {
        log_line("%s", err.text);
        exit(EXIT_FAILURE);
    }
    return &cluster;
}

int daemon_run(const char *host, int (*open_front_ends)(struct station *station, struct error *err))
{
    if (!station_settings.bind)
        station_settings.bind = host;
    return station_run(open_front_ends);
}
