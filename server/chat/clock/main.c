/* This is the chat system's time server, which recado-zmq_clock(8) describes. */
#include "server/chat/clock/time_server.h"
#include "server/chat/startup.h"

#define CENTURY_MS ((uint64_t)36525 * DAY_MS)

static uint64_t ahead_ms, behind_ms;
static struct time_server server;

static const struct option_spec options[] = {
    CHAT_CONFIG_OPTION,
    { "ahead", "MS", "serve a time this far ahead", .number = &ahead_ms, 0, CENTURY_MS },
    { "behind", "MS", "or this far behind", .number = &behind_ms, 0, CENTURY_MS },
};

static const struct command_line command_line = {
    "[--config FILE] [options]",
    "Tells the chat system's brokers and clients the time.",
    options,
    ARRAY_LEN(options),
    .shared_options = daemon_options,
    .shared_option_count = CHAT_LISTENER_OPTIONS,
};

static int open_front_end(struct daemon *daemon, struct error *err)
{
    server.offset_ms = (int64_t)ahead_ms - (int64_t)behind_ms;
    return time_server_open(&server, daemon, chat_cluster()->clock.port, err);
}

int main(int argc, char **argv)
{
    options_parse(&command_line, argc, argv);
    return chat_run(chat_cluster()->clock.host, open_front_end,
                    (struct chat_role){ .uses_clock = true });
}
