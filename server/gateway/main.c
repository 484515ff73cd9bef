/* The gateway runs three publish/subscribe front ends on one router; see recado-gateway(8). */
#include <stdlib.h>

#include "protocol/line.h"
#include "protocol/webpubsub/webpubsub.h"
#include "server/daemon/metrics/daemon_metrics.h"
#include "server/gateway/nats/bridge.h"
#include "server/gateway/nats/libnats.h"
#include "server/line/line_server.h"
#include "server/webpubsub/options.h"
#include "server/webpubsub/token_command.h"
#include "server/yamqtt/stream_names.h"
#include "server/yamqtt/yamqtt_server.h"

static uint64_t line_port = PORT_CLOSED, yamqtt_port = PORT_CLOSED, web_port = PORT_CLOSED,
                max_subscriptions;
static uint64_t token_port = WEB_DEFAULT_PORT;
static const char *hub;
static struct option_list streams;

static const struct option_spec options[] = {
    { "line-port", "PORT", "serve lines here; 0 takes a free port", .no_default = true,
      .number = &line_port, .max = PORT_MAX },
    { "yamqtt-port", "PORT", "serve YAMQTT's 131-byte frames here", .no_default = true,
      .number = &yamqtt_port, .max = PORT_MAX },
    { "webpubsub-port", "PORT", "serve Web PubSub here", .no_default = true, .number = &web_port,
      .max = PORT_MAX },
    { "hub", "HUB", "the hub whose groups are the topics", .text = &hub },
    { "stream", "N=TOPIC", "make YAMQTT's stream N this topic; may be repeated", .list = &streams },
    { "max-subscriptions", "N", "for one connection (lines 1000, YAMQTT 65535)", .no_default = true,
      .number = &max_subscriptions, 1, INT32_MAX },
};

static const struct option_spec token_options[] = {
    { "webpubsub-port", "PORT", "the server's port", .number = &token_port, .max = PORT_MAX },
    { "port", "PORT", "the same", 'p', .number = &token_port, .max = PORT_MAX },
};

static const struct command_line command_line = {
    "[--line-port PORT] [--yamqtt-port PORT] [--webpubsub-port PORT] [--hub HUB] [options]\n"
    "token --help",
    "Serves lines, YAMQTT and Web PubSub on one set of topics, which NATS can share among nodes.",
    options,
    ARRAY_LEN(options),
    .tables = { OPTION_TABLE(nats_options), OPTION_TABLE(line_options),
                OPTION_TABLE(yamqtt_options), OPTION_TABLE(web_options),
                OPTION_TABLE(metrics_options) },
    .shared_options = daemon_options,
    .shared_option_count = ARRAY_LEN(daemon_options),
};

static void name_stream(const char *option)
{
    struct span topic = span_of(option), digits = span_cut(&topic, '=');
    uint64_t stream = 0;
    const char *fault = span_to_number(digits, UINT16_MAX, &stream) && stream > 0
                            ? line_topic_fault(topic)
                            : "expected N=TOPIC, with N from 1 to 65535";
    if (!fault && !wps_is_group(topic))
        fault = "the name must be UTF-8, with no control character";
    if (fault || (fault = stream_name((uint16_t)stream, topic)))
        options_fail("--stream %s: %s", option, fault);
}

static void check_options(void)
{
    static char folded_hub[WPS_HUB_MAX + 1];
    bool has_plain_port = line_port != PORT_CLOSED || yamqtt_port != PORT_CLOSED ||
                          yamqtt_settings.block_port != PORT_CLOSED;
    if (!has_plain_port && web_port == PORT_CLOSED)
        options_fail("give at least one of --line-port, --yamqtt-port and --webpubsub-port");
    if (web_port == PORT_CLOSED && web_wants_tls())
        options_fail("--tls-cert and --tls-key are only for --webpubsub-port");
    if (!hub && has_plain_port && (web_port != PORT_CLOSED || nats_settings.urls))
        options_fail("--hub HUB is required, to say whose groups the topics are");
    if (hub && !wps_is_hub(span_of(hub)))
        options_fail("--hub: %.*s", (int)strlen(WPS_HUB_RULE) - 1, WPS_HUB_RULE);
    if (hub) {
        wps_fold_hub(span_of(hub), folded_hub);
        web_instance.shared_hub = folded_hub;
    }
    if (max_subscriptions > 0)
        line_settings.max_subscriptions = yamqtt_settings.max_subscriptions = max_subscriptions;
    for (size_t i = 0; i < streams.count; i++)
        name_stream(streams.values[i]);
    line_check_options();
    nats_check_options();
}

static int reload_nats(struct reload_hook *hook, struct error *err)
{
    (void)hook;
    return libnats_reload(err);
}

static void add_nats_reload_hook(struct daemon *daemon)
{
    static struct reload_hook hook;
    const struct nats_settings *nats = &nats_settings;
    hook = (struct reload_hook){ reload_nats,
                                 "files for NATS",
                                 { nats->login_file, nats->creds_file, nats->ca_file,
                                   nats->cert_file, nats->key_file } };
    if (nats->login_file || nats->creds_file || nats->needs_tls)
        reload_add(&daemon->reload_hooks, &hook);
}

static int open_front_ends(struct pubsub *pubsub, struct error *err)
{
    if (daemon_metrics_open(&pubsub->daemon, err) < 0 ||
        (line_port != PORT_CLOSED && line_server_open(pubsub, (unsigned)line_port, err) < 0) ||
        yamqtt_open(pubsub, (unsigned)yamqtt_port, err) < 0 ||
        (web_port != PORT_CLOSED && web_open(pubsub, (unsigned)web_port, err) < 0))
        return -1;
    if (!nats_settings.urls)
        return 0;
    add_nats_reload_hook(&pubsub->daemon);
    return bridge_open(pubsub, web_instance.shared_hub,
                       web_port != PORT_CLOSED ? &web_instance : NULL, err);
}

int main(int argc, char **argv)
{
    if (is_token_command(argc, argv))
        return token_command(argc, argv, (struct option_table)OPTION_TABLE(token_options),
                             &token_port);
    daemon_settings.bind = "127.0.0.1";
    options_parse(&command_line, argc, argv);
    check_options();
    if (nats_settings.urls) {
        nats_settings.urls = options_conceal(nats_settings.urls);
        libnats_prepare();
    }
    int status = web_port == PORT_CLOSED || web_load() ? pubsub_run(open_front_ends) : EXIT_FAILURE;
    yamqtt_free();
    web_free();
    return status;
}
