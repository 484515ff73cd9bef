/* The message service's console: see recado-client(1). */
#include <signal.h>
#include <stdlib.h>

#include "client/message/commands.h"
#include "common/log.h"
#include "common/options.h"
#include "common/process.h"

static uint64_t port;
static struct client_settings settings = { .timeout_ms = 10000, .linger_ms = 200 };

static const struct option_spec options[] = {
    { "server", "HOST", "the server's name or address", 's', .required = true,
      .text = &settings.server.host },
    { "port", "PORT", "the server's port", 'p', .required = true, .number = &port, 1, PORT_MAX },
    { "timeout", "MS", "time for a request or a callback", .number = &settings.timeout_ms, 1,
      DAY_MS },
    { "linger", "MS", "quiet time before a script disconnects", .number = &settings.linger_ms, 0,
      DAY_MS },
};

static const struct command_line command_line = {
    "-s HOST -p PORT [options]",
    "Sends and receives messages. Reads commands from a terminal or a pipe; HELP lists them.",
    options,
    .option_count = ARRAY_LEN(options),
};

int main(int argc, char **argv)
{
    options_parse(&command_line, argc, argv);
    settings.server.port = (unsigned)port;
    struct error err;
    int stop_fd = process_init(&err);
    process_stop_on(SIGHUP);
    if (stop_fd >= 0 && commands_run(settings, stop_fd, &err) == 0)
        return EXIT_SUCCESS;
    log_line("%s", err.text);
    return EXIT_FAILURE;
}
