/* This program is the line broker. See recado-broker_tcp(8). */
#include "server/line/line_server.h"

static uint64_t port;

static const struct option_spec options[] = {
    { "max-subscriptions", "N", "topics for one connection",
      .number = &line_settings.max_subscriptions, 1, INT32_MAX },
};

static const struct command_line command_line = {
    "[options] PORT",
    "Passes lines of text from publishers to the subscribers of their topics.",
    .tables = { OPTION_TABLE(line_options), OPTION_TABLE(options) },
    .shared_options = daemon_options,
    .shared_option_count = ARRAY_LEN(daemon_options),
    .min_operands = 1,
    .max_operands = 1,
};

static int open_front_end(struct pubsub *pubsub, struct error *err)
{
    return line_server_open(pubsub, (unsigned)port, err);
}

int main(int argc, char **argv)
{
    port = options_number("PORT", argv[options_parse(&command_line, argc, argv)], 0, PORT_MAX);
    line_check_options();
    return pubsub_run(open_front_end);
}
