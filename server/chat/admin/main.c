/* This is the chat system's HTTP interface: see recado-zmq_admin(8). */
#include "server/chat/admin/reply.h"
#include "server/chat/admin/routes.h"
#include "server/chat/startup.h"

static uint64_t broker_ms = 3000;
static struct brokers brokers;

static void handle(struct http_conn *http, const struct http_request *request)
{
    routes_handle(&brokers, http, request);
}

static struct cors_rules cors = { .methods = ROUTES_METHODS };
static struct http_server server = {
    .handle = handle,
    .refuse = reply_refusal,
    .cors = &cors,
    .files = &admin_page,
    .limits = HTTP_DEFAULT_LIMITS,
    .listener.refusal = BYTES(REPLY_TOO_MANY_CONNECTIONS),
};

static const struct option_spec options[] = {
    CHAT_CONFIG_OPTION,
    { "allow-host", "NAME", "another name of this server; may be repeated", .list = &cors.hosts },
    { "allow-origin", "ORIGIN", "a site whose pages may call it; may be repeated",
      .list = &cors.origins },
    { "broker-timeout", "MS", "time for a broker's answer", .number = &broker_ms, 1, DAY_MS },
    { "max-header", "BYTES", "a request's line and headers", .number = &server.limits.max_header,
      256, 80 * 1024 },
    { "request-timeout", "MS", "time to send a request", .number = &server.limits.request_ms, 1,
      DAY_MS },
    { "idle-timeout", "MS", "time between a connection's requests",
      .number = &server.limits.idle_ms, 1, DAY_MS },
};

static const struct command_line command_line = {
    "[--config FILE] [--allow-host NAME]... [--allow-origin ORIGIN]... [options]",
    "Shows the chat system's brokers, topics and queues over HTTP, and empties queues.",
    options,
    ARRAY_LEN(options),
    .shared_options = daemon_options,
    .shared_option_count = CHAT_LISTENER_OPTIONS,
};

static void close_brokers(struct task *task)
{
    (void)task;
    brokers_close(&brokers);
}

static int open_front_end(struct daemon *daemon, struct error *err)
{
    static struct task shutdown_hook = { .run = close_brokers };
    const struct cluster_config *cluster = chat_cluster();
    cors.bind = daemon_settings.bind;
    if (brokers_open(&brokers, daemon->loop, cluster, broker_ms, err) < 0)
        return -1;
    daemon_on_shutdown(daemon, &shutdown_hook);
    return daemon_listen(daemon, http_server_listener(&server), cluster->admin.port, "HTTP", err);
}

int main(int argc, char **argv)
{
    options_parse(&command_line, argc, argv);
    cors_check_options(&cors);
    cors.host = chat_cluster()->admin.host;
    return chat_run(cors.host, open_front_end,
                    (struct chat_role){ .uses_admin = true, .uses_brokers = true });
}
