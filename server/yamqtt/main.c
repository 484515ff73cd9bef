/* This program is the YAMQTT server. See recado-yamqtt_server(8). */
#include "protocol/yamqtt.h"
#include "server/yamqtt/yamqtt_server.h"

static uint64_t port = YAMQTT_PORT;

static const struct option_spec options[] = {
    { "port", "PORT", "for 131-byte frames; 0 takes a free one", 'p', .number = &port,
      .max = PORT_MAX },
};

static const struct option_spec limits[] = {
    { "max-subscriptions", "N", "streams for one connection",
      .number = &yamqtt_settings.max_subscriptions, 1, UINT16_MAX },
};

static const struct command_line command_line = {
    "[-p PORT] [--block-port PORT] [options]",
    "Passes messages of up to 128 bytes from publishers to the subscribers of numbered streams.",
    options,
    ARRAY_LEN(options),
    .tables = { OPTION_TABLE(yamqtt_options), OPTION_TABLE(limits) },
    .shared_options = daemon_options,
    .shared_option_count = ARRAY_LEN(daemon_options),
};

static int open_front_end(struct pubsub *pubsub, struct error *err)
{
    return yamqtt_open(pubsub, (unsigned)port, err);
}

int main(int argc, char **argv)
{
    options_parse(&command_line, argc, argv);
    int status = pubsub_run(open_front_end);
    yamqtt_free();
    return status;
}
