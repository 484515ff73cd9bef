#include "server/chat/startup.h"

#include <stdlib.h>

#include "common/log.h"
#include "common/text_file.h"

const char *chat_config_path;

static struct chat_role own_role;

static int read_cluster(struct cluster_config *cluster, struct error *err)
{
    struct buffer text = { 0 };
    int rc = text_file_read(chat_config_path, CLUSTER_FILE_MAX, &text, err);
    if (rc == 0)
        rc = cluster_decode(buffer_span(&text), chat_config_path, cluster, err);
    buffer_free(&text);
    return rc;
}

const struct cluster_config *chat_cluster(void)
{
    static struct cluster_config cluster;
    if (!chat_config_path)
        return &built_in_cluster;
    struct error err;
    if (cluster.broker_count == 0 && read_cluster(&cluster, &err) < 0) {
        log_line("%s", err.text);
        exit(EXIT_FAILURE);
    }
    return &cluster;
}

void chat_log_needs_restart(const char *setting)
{
    log_line("%s: the change to %s needs a restart", chat_config_path, setting);
}

static bool is_same_place(const struct host_port *a, const struct host_port *b)
{
    return a->port == b->port && strcmp(a->host, b->host) == 0;
}

bool chat_has_broker(const struct cluster_config *cluster, const struct cluster_broker *broker)
{
    const struct cluster_broker *entry = cluster_broker(cluster, span_of(broker->id));
    return entry && strcmp(entry->host, broker->host) == 0 &&
           entry->publish_port == broker->publish_port &&
           entry->subscribe_port == broker->subscribe_port &&
           entry->control_port == broker->control_port;
}

static bool has_same_brokers(const struct cluster_config *a, const struct cluster_config *b)
{
    bool is_same = a->broker_count == b->broker_count;
    for (size_t i = 0; is_same && i < a->broker_count; i++)
        is_same = chat_has_broker(b, &a->brokers[i]);
    return is_same;
}

static int reload_cluster(struct reload_hook *hook, struct error *err)
{
    static struct cluster_config fresh;
    const struct cluster_config *running = chat_cluster();
    (void)hook;
    if (read_cluster(&fresh, err) < 0)
        return -1;
    if (own_role.uses_coordinator && !is_same_place(&running->coordinator, &fresh.coordinator))
        chat_log_needs_restart("coordinator");
    if (own_role.uses_clock && !is_same_place(&running->clock, &fresh.clock))
        chat_log_needs_restart("clock");
    if (own_role.uses_admin && !is_same_place(&running->admin, &fresh.admin))
        chat_log_needs_restart("admin");
    if (own_role.uses_brokers && !has_same_brokers(running, &fresh))
        chat_log_needs_restart("brokers");
    if (own_role.reload)
        own_role.reload(&fresh);
    return 0;
}

int chat_run(const char *host, int (*open_front_ends)(struct daemon *daemon, struct error *err),
             struct chat_role role)
{
    static struct daemon daemon;
    static struct reload_hook hook;
    own_role = role;
    hook = (struct reload_hook){ reload_cluster, "cluster file", { chat_config_path } };
    if (chat_config_path)
        reload_add(&daemon.reload_hooks, &hook);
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
