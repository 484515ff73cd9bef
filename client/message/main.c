/* This program is the message service's console. See recado-client(1). */
#include <signal.h>
#include <stdlib.h>

#include "client/message/commands.h"
#include "common/log.h"
#include "common/options.h"
#include "common/process.h"
#include "common/tls/tls.h"

static uint64_t port;
static const char *fingerprint;
static struct client_settings settings = { .timeout_ms = 10000, .linger_ms = 200 };

static const struct option_spec options[] = {
    { "server", "HOST", "the server's name or address", 's', .required = true,
      .text = &settings.server.host },
    { "port", "PORT", "the server's port", 'p', .required = true, .number = &port, 1, PORT_MAX },
    { "tls", NULL, "that is a login port", .flag = &settings.uses_tls },
    { "ca", "FILE", "trust these certificates, and not the system's", .text = &settings.ca_path },
    { "fingerprint", "HEX", "trust only the certificate with this SHA-256", .text = &fingerprint },
    { "timeout", "MS", "time for a request, a callback, or a transfer to move",
      .number = &settings.timeout_ms, 1, DAY_MS },
    { "linger", "MS", "quiet time before a script disconnects", .number = &settings.linger_ms, 0,
      DAY_MS },
};

static const struct command_line command_line = {
    "-s HOST -p PORT [--tls [--ca FILE | --fingerprint HEX]] [options]",
    "Sends and receives messages. Reads commands from a terminal or a pipe; HELP lists them.",
    options,
    .option_count = ARRAY_LEN(options),
};

int main(int argc, char **argv)
{
    options_parse(&command_line, argc, argv);
    settings.server.port = (unsigned)port;
    if ((settings.ca_path || fingerprint) && !settings.uses_tls)
        options_fail("--ca and --fingerprint need --tls");
    if (settings.ca_path && fingerprint)
        options_fail("give --ca or --fingerprint, not both");
    if (fingerprint && !tls_parse_fingerprint(fingerprint, &settings.fingerprint))
        options_fail("--fingerprint must be 64 hexadecimal digits, with or without colons");
    struct error err;
    int stop_fd = process_init(&err);
    process_stop_on(SIGHUP);
    if (stop_fd >= 0 && commands_run(&settings, stop_fd, &err) == 0)
        return EXIT_SUCCESS;
    log_line("%s", err.text);
    return EXIT_FAILURE;
}
