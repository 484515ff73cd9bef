/* A self-hosted Azure Web PubSub: see recado-webpubsub(8). */
#include <stdlib.h>

#include "server/daemon/metrics/loop_health.h"
#include "server/webpubsub/setup.h"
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
    .shared_options = station_options,
    .shared_option_count = ARRAY_LEN(station_options),
};

static int open_front_end(struct station *station, struct error *err)
{
    return station_metrics_open(station, err) < 0 ? -1 : web_open(station, (unsigned)port, err);
}

int main(int argc, char **argv)
{
    if (is_token_command(argc, argv))
        return token_command(argc, argv, (struct option_table)OPTION_TABLE(options), &port);
    station_settings.bind = "127.0.0.1";
    options_parse(&command_line, argc, argv);
    int status = web_load() ? station_run(open_front_end) : EXIT_FAILURE;
    web_free();
    return status;
}
