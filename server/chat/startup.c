#include "server/chat/startup.h"

#include <stdlib.h>

#include "common/log.h"
#include "common/text_file.h"

const char *chat_config_path;

const struct cluster_config *chat_cluster(void)
{
    static struct cluster_config cluster;
    if (!chat_config_path)
        return &built_in_cluster;
    struct buffer text = { 0 };
    struct error err;
    if (cluster.broker_count == 0 &&
        (text_file_read(chat_config_path, CLUSTER_FILE_MAX, &text, &err) < 0 ||
         cluster_decode(buffer_span(&text), chat_config_path, &cluster, &err) < 0)) {
        log_line("%s", err.text);
        exit(EXIT_FAILURE);
    }
    buffer_free(&text);
    return &cluster;
}

int chat_run(const char *host, int (*open_front_ends)(struct daemon *daemon, struct error *err))
{
    static struct daemon daemon;
    if (!daemon_settings.bind)
        daemon_settings.bind = host;
    return daemon_run(&daemon, open_front_ends);
}

int chat_listen(struct daemon *daemon, const char *what, struct zsocket *socket, unsigned port,
                struct error *err)
{
    int listener = zsocket_listen(socket, daemon_settings.bind, port, err);
    if (listener >= 0)
        daemon_announce(daemon, what, listener);
    return listener < 0 ? -1 : 0;
}
