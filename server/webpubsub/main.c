/* This is a self-hosted Azure Web PubSub: see recado-webpubsub(8). */
#include <stdlib.h>

#include "server/daemon/metrics/daemon_metrics.h"
#include "server/webpubsub/options.h"
#include "server/webpubsub/token_command.h"

static uint64_t port = WEB_DEFAULT_PORT;

static const struct option_spec options[] = {
    { "port", "PORT", "the server's port; 0 takes a free one", 'p', .number = &port,
      .max = PORT_MAX },
};

static const struct command_line command_line = {
    "[-p PORT] [--tls-cert FILE --tls-key FILE] [--upstream TEMPLATE] [options]\ntoken --help",
    "Serves the WebSocket clients and the REST API of Azure Web PubSub.",
    options,
    ARRAY_LEN(options),
    .tables = { OPTION_TABLE(web_options), OPTION_TABLE(metrics_options) },
    .shared_options = daemon_options,
    .shared_option_count = ARRAY_LEN(daemon_options),
};

static int open_front_end(struct pubsub *pubsub, struct error *err)
{
    return daemon_metrics_open(&pubsub->daemon, err) < 0 ? -1
                                                         : web_open(pubsub, (unsigned)port, err);
}

int main(int argc, char **argv)
{
    if (is_token_command(argc, argv))
        return token_command(argc, argv, (struct option_table)OPTION_TABLE(options), &port);
    daemon_settings.bind = "127.0.0.1";
    options_parse(&command_line, argc, argv);
    int status = web_load() ? pubsub_run(open_front_end) : EXIT_FAILURE;
    web_free();
    return status;
}
