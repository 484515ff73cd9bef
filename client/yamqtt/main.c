/* This program is the YAMQTT client. See recado-yamqtt_client(1). */
#include <stdlib.h>

#include "client/yamqtt/modes.h"
#include "common/log.h"
#include "common/options.h"
#include "common/process.h"

static const char *host = "localhost";
static uint64_t port = YAMQTT_PORT, timeout_ms = 30000, feed, count;
static struct option_list subscribed;
static uint16_t streams[OPTION_LIST_MAX];
static bool blocks;

static const struct option_spec options[] = {
    { "address", "HOST", "the server's name or address", 'a', .text = &host },
    { "port", "PORT", "the server's port", 'p', .number = &port, 1, PORT_MAX },
    { "blocks", NULL, "speak in 1,024-byte blocks", .flag = &blocks },
    { "feed", "STREAM", "publish each line of standard input", 'f', .no_default = true,
      .number = &feed, 1, UINT16_MAX },
    { "subscribe", "STREAM", "print each message on a line; may be repeated", 's',
      .list = &subscribed },
    { "count", "N", "with -s, exit after this many messages", .no_default = true, .number = &count,
      1, UINT64_MAX },
    { "timeout", "MS", "time for the server to take more, or close", .number = &timeout_ms, 1,
      DAY_MS },
};

static const struct command_line command_line = {
    "[-a HOST] [-p PORT] [--blocks] [-f STREAM | -s STREAM] [options]",
    "Publishes lines, prints a stream, or with neither -f nor -s opens a console.",
    options,
    .option_count = ARRAY_LEN(options),
};

static int run(int stop_fd, struct error *err)
{
    struct yamqtt_client client = { .framing = blocks ? YAMQTT_BLOCKS : YAMQTT_FRAMES,
                                    .timeout_ms = timeout_ms };
    int rc = tcp_stream_open(&client.tcp, host, (unsigned)port, timeout_ms, stop_fd, err);
    if (rc == 0 && feed)
        rc = run_feeder(&client, (uint16_t)feed, err);
    else if (rc == 0 && subscribed.count > 0)
        rc = run_subscriber(&client, streams, subscribed.count, count ? count : UINT64_MAX, err);
    else if (rc == 0)
        rc = run_console(&client, err);
    tcp_stream_close(&client.tcp);
    return rc;
}

int main(int argc, char **argv)
{
    options_parse(&command_line, argc, argv);
    for (size_t i = 0; i < subscribed.count; i++)
        streams[i] = (uint16_t)options_number("-s", subscribed.values[i], 1, UINT16_MAX);
    if (feed && subscribed.count > 0)
        options_fail("give -f or -s, not both");
    if (count && subscribed.count == 0)
        options_fail("--count needs -s");
    struct error err;
    int stop_fd = process_init(&err);
    if (stop_fd >= 0 && run(stop_fd, &err) == 0)
        return EXIT_SUCCESS;
    log_line("%s", err.text);
    return EXIT_FAILURE;
}
