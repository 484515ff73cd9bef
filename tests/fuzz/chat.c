/*
 * The ZeroMQ chat's four daemons and its client, each with the script as the rest of the cluster.
 */
#include "client/chat/commands.h"
#include "common/io.h"
#include "protocol/chat/time_request.h"
#include "server/chat/admin/reply.h"
#include "server/chat/admin/routes.h"
#include "server/chat/broker/broker.h"
#include "server/chat/clock/time_server.h"
#include "server/chat/coordinator/coordinator.h"
#include "tests/fuzz/front_ends.h"
#include "tests/fuzz/zsockets.h"

static const struct cluster_config *small_cluster(void)
{
    static struct cluster_config cluster;
    cluster = built_in_cluster;
    cluster.broker_count = 2;
    cluster.max_messages = 3;
    return &cluster;
}

static int open_clock(struct pubsub *pubsub, struct error *err)
{
    static struct time_server time_server;
    time_server = (struct time_server){ 0 };
    return time_server_open(&time_server, &pubsub->daemon, 0, err);
}

static void check_times(size_t listener, struct span heard)
{
    (void)listener;
    int64_t t2, t3;
    /* An answer to a request near the limit is beyond it. */
    while (heard.len > 0 && heard.len < TIME_REQUEST_MAX)
        REQUIRE(chat_time_wire.take_answer(&heard, &t2, &t3) == FRAME_READY && t2 <= t3,
                "the clock's answer is malformed");
}

FUZZ_TARGET(chat_clock)
{
    script_run_whole_and_split(&(struct script_hooks){ open_clock, .check = check_times }, input);
}

static int open_broker(struct pubsub *pubsub, struct error *err)
{
    static struct chat_broker broker;
    const struct cluster_config *cluster = small_cluster();
    broker = (struct chat_broker){ .limits = { .max_topics = 5,
                                               .max_message = 256,
                                               .max_queued = 1024,
                                               .max_pending = 100,
                                               .online_ms = 30000 } };
    return chat_broker_open(&broker, &pubsub->daemon, cluster, &cluster->brokers[0], err);
}

FUZZ_TARGET(chat_broker)
{
    script_run(&(struct script_hooks){ open_broker, .handle_step = act_on_zsockets }, input);
}

static int open_coordinator(struct pubsub *pubsub, struct error *err)
{
    static struct coordinator coordinator;
    coordinator =
        (struct coordinator){ .placement = { .max_topics = 6, .broker_timeout_ms = 3000 } };
    return coordinator_open(&coordinator, &pubsub->daemon, small_cluster(), err);
}

FUZZ_TARGET(chat_coordinator)
{
    script_run(&(struct script_hooks){ open_coordinator, .handle_step = act_on_zsockets }, input);
}

static struct brokers brokers;

static void route(struct http_conn *http, const struct http_request *request)
{
    routes_handle(&brokers, http, request);
}

static void close_brokers(struct task *task)
{
    (void)task;
    brokers_close(&brokers);
}

static int open_admin(struct pubsub *pubsub, struct error *err)
{
    static struct cors_rules cors = { ROUTES_METHODS,
                                      .origins = { { "http://friend.example" }, 1 } };
    static struct http_server server;
    static struct task shutdown_hook = { .run = close_brokers };
    cors.bind = daemon_settings.bind;
    server = (struct http_server){ route, reply_refusal, .files = &admin_page, .cors = &cors,
                                   .limits = HTTP_DEFAULT_LIMITS };
    daemon_on_shutdown(&pubsub->daemon, &shutdown_hook);
    return brokers_open(&brokers, pubsub->daemon.loop, small_cluster(), 3000, err) < 0
               ? -1
               : daemon_listen(&pubsub->daemon, http_server_listener(&server), 0, "HTTP", err);
}

FUZZ_TARGET(chat_admin)
{
    script_run(&(struct script_hooks){ open_admin, act_on_zsockets, .check = check_web }, input);
}

static struct chat_client chat;

static void ignore_progress(struct chat_client *progressed)
{
    (void)progressed;
}

static void close_client(struct task *task)
{
    struct error err;
    (void)task;
    chat_client_close(&chat);
    console_close(chat.console, &err);
}

static int open_client(struct pubsub *pubsub, struct error *err)
{
    static struct chat_settings settings = { NULL, BYTES("ana"), 10000, 10000, 30000, 120000 };
    static struct task shutdown_hook = { .run = close_client };
    settings.cluster = small_cluster();
    chat = (struct chat_client){
        &settings, console_open("", chat_commands, ARRAY_LEN(chat_commands), NO_CANCEL, err),
        .progressed = ignore_progress
    };
    daemon_on_shutdown(&pubsub->daemon, &shutdown_hook);
    return chat_client_open(&chat, pubsub->daemon.loop, err);
}

static void act_on_client(struct step step)
{
    struct console_input line;
    if (step.kind != 'k')
        act_on_zsockets(step);
    else if (console_read(chat.console, &line))
        run_chat_command(&chat, line);
}

/* The first step is all that the user types, and each step k takes a command from it. */
FUZZ_TARGET(chat_client)
{
    struct step typed;
    if (!take_step(&input, &typed))
        return;
    feed_standard_input(typed.data);
    script_run(&(struct script_hooks){ open_client, .handle_step = act_on_client }, input);
}
