/* The YAMQTT server: see recado-yamqtt_server(8). */
#include "server/yamqtt/port.h"

enum { NO_PORT = PORT_MAX + 1 };

static uint64_t frame_port = YAMQTT_PORT, block_port = NO_PORT, max_subscriptions = UINT16_MAX;
static struct yamqtt_port frames, blocks;

static const struct option_spec options[] = {
    { "port", "PORT", "for 131-byte frames; 0 takes a free one", 'p', .number = &frame_port,
      .max = PORT_MAX },
    { "block-port", "PORT", "also serve 1,024-byte blocks, here", .no_default = true,
      .number = &block_port, .max = PORT_MAX },
    { "max-subscriptions", "N", "streams for one connection", .number = &max_subscriptions, 1,
      UINT16_MAX },
};

static const struct command_line command_line = {
    "[-p PORT] [--block-port PORT] [options]",
    "Passes messages of up to 128 bytes from publishers to the subscribers of numbered streams.",
    options,
    ARRAY_LEN(options),
    .shared_options = station_options,
    .shared_option_count = ARRAY_LEN(station_options),
};

static int open_front_ends(struct station *station, struct error *err)
{
    int rc = yamqtt_port_open(&frames, station, (unsigned)frame_port, YAMQTT_FRAMES,
                              max_subscriptions, err);
    if (rc == 0 && block_port != NO_PORT)
        rc = yamqtt_port_open(&blocks, station, (unsigned)block_port, YAMQTT_BLOCKS,
                              max_subscriptions, err);
    return rc;
}

int main(int argc, char **argv)
{
    options_parse(&command_line, argc, argv);
    int status = station_run(open_front_ends);
    yamqtt_port_free(&frames);
    yamqtt_port_free(&blocks);
    return status;
}
