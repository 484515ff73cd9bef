/* The line broker: see recado-broker_tcp(8). */
#include "protocol/line.h"
#include "server/broker/broker.h"

static uint64_t port;
static const char *separator = " ";
static struct broker_settings settings = { .max_line = LINE_DEFAULT_MAX,
                                           .max_subscriptions = 1000 };

static const struct option_spec options[] = {
    { "separator", "CHAR", "after the topic in MSG: a space or a bar", .text = &separator },
    { "max-line", "BYTES", "length of a line", .number = &settings.max_line, 16, LINE_LONGEST },
    { "max-subscriptions", "N", "topics for one connection", .number = &settings.max_subscriptions,
      1, INT32_MAX },
};

static const struct command_line command_line = {
    "[options] PORT",
    "Passes lines of text from publishers to the subscribers of their topics.",
    options,
    ARRAY_LEN(options),
    .shared_options = station_options,
    .shared_option_count = ARRAY_LEN(station_options),
    .min_operands = 1,
    .max_operands = 1,
};

static int open_front_end(struct station *station, struct error *err)
{
    static struct broker broker;
    return broker_open(&broker, station, (unsigned)port, settings, err);
}

int main(int argc, char **argv)
{
    port = options_number("PORT", argv[options_parse(&command_line, argc, argv)], 0, PORT_MAX);
    if (strcmp(separator, " ") != 0 && strcmp(separator, "|") != 0)
        options_fail("--separator must be ' ' or '|', not '%s'", separator);
    settings.separator = separator[0];
    return station_run(open_front_end);
}
