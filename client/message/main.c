/* This program is the message service's console and its commands. See recado-client(1). */
#include <limits.h>
#include <signal.h>
#include <stdlib.h>

#include "client/message/commands.h"
#include "client/message/script/credentials.h"
#include "client/message/script/script.h"
#include "common/log.h"
#include "common/process.h"

static uint64_t port;
static const char *fingerprint, *since;
static struct invocation call = { .settings = { .timeout_ms = 10000, .linger_ms = 200 } };
static struct client_settings *const settings = &call.settings;

static const struct option_spec options[] = {
    { "server", "HOST", "the server's name or address", 's', .text = &call.settings.server.host },
    { "port", "PORT", "the server's port", 'p', .no_default = true, .number = &port, 1, PORT_MAX },
    { "tls", NULL, "that is a login port", .flag = &call.settings.uses_tls },
    { "ca", "FILE", "trust these certificates, and not the system's",
      .text = &call.settings.ca_path },
    { "fingerprint", "HEX", "trust only the certificate with this SHA-256", .text = &fingerprint },
    { "user", "NAME", "act as this user, and not by the saved login", .text = &call.settings.user },
    { "device", "NAME", "receive as this device, and not as the host",
      .text = &call.settings.device },
    { "timeout", "MS", "time for a request, a callback, or a transfer to move",
      .number = &call.settings.timeout_ms, 1, DAY_MS },
    { "linger", "MS", "quiet time before a script disconnects", .number = &call.settings.linger_ms,
      0, DAY_MS },
    { "title", "TEXT", "send: the message's title", .text = &call.title },
    { "priority", "N", "send: from 1, the lowest, to 5", .no_default = true,
      .number = &call.priority, 1, 5 },
    { "tag", "TAG", "send: a tag; may be repeated", .list = &call.tags },
    { "file", "FILE", "send: attach this file", .text = &call.file },
    { "once", NULL, "listen: stop when nothing more is waiting", .flag = &call.is_once },
    { "exec", "COMMAND", "listen: run this for each message", .text = &call.exec },
    { "json", NULL, "listen, history: print an object on each line", .flag = &call.as_json },
    { "since", "AGE", "history: only what is newer, such as 90m or 1d", .text = &since },
    { "last", "N", "history: only the newest N messages", .no_default = true, .number = &call.last,
      1, INT64_MAX },
};

static const struct command_line command_line = {
    "[-s HOST -p PORT [--tls [--ca FILE | --fingerprint HEX]]] [options]\n"
    "login -s HOST -p PORT --tls [--ca FILE | --fingerprint HEX] --user NAME\n"
    "logout\n"
    "send NAME [options] [--] [TEXT...]\n"
    "listen [--once] [--json | --exec COMMAND]\n"
    "history NAME [--json] [--since AGE] [--last N]",
    "Sends and receives messages. With no command it is a console, where HELP lists what to type.\n"
    "After login, no command needs -s, -p or a password.",
    options,
    ARRAY_LEN(options),
    .max_operands = INT_MAX,
};

static int run_console(struct invocation *console, struct error *err)
{
    return choose_console_credentials(&console->settings, err) < 0
               ? -1
               : commands_run(&console->settings, console->stop_fd, err);
}

enum { CONSOLE = 1, LOGIN = 2, LOGOUT = 4, SEND = 8, LISTEN = 16, HISTORY = 32 };

static const struct command {
    const char *word;
    unsigned bit;
    int min_operands, max_operands;
    int (*run)(struct invocation *call, struct error *err);
} commands[] = {
    { "the console", CONSOLE, 0, 0, run_console }, { "login", LOGIN, 0, 0, script_login },
    { "logout", LOGOUT, 0, 0, script_logout },     { "send", SEND, 1, INT_MAX, script_send },
    { "listen", LISTEN, 0, 0, script_listen },     { "history", HISTORY, 1, 1, script_history },
};

static const struct command *find_command(int count, char **words)
{
    if (count == 0)
        return commands;
    for (const struct command *command = commands + 1; command < commands + ARRAY_LEN(commands);
         command++) {
        if (strcmp(words[0], command->word) != 0)
            continue;
        if (count - 1 < command->min_operands)
            options_fail("%s needs the name of a user or a group", command->word);
        if (count - 1 > command->max_operands)
            options_fail("unexpected argument '%s'", words[1 + command->max_operands]);
        call.operands = words + 1;
        return command;
    }
    options_fail("unexpected argument '%s': a command is login, logout, send, listen or history",
                 words[0]);
}

static void check_options_apply(const struct command *command)
{
    const struct {
        const char *name;
        bool is_given;
        unsigned commands;
    } uses[] = {
        { "-s", settings->server.host, ~(unsigned)LOGOUT },
        { "--user", settings->user, ~(unsigned)LOGOUT },
        { "--device", settings->device, CONSOLE | LOGIN | LISTEN },
        { "--title", call.title, SEND },
        { "--priority", call.priority, SEND },
        { "--tag", call.tags.count, SEND },
        { "--file", call.file, SEND },
        { "--once", call.is_once, LISTEN },
        { "--exec", call.exec, LISTEN },
        { "--json", call.as_json, LISTEN | HISTORY },
        { "--since", since, HISTORY },
        { "--last", call.last, HISTORY },
    };
    for (size_t i = 0; i < ARRAY_LEN(uses); i++)
        if (uses[i].is_given && !(uses[i].commands & command->bit))
            options_fail("%s takes no %s", command->word, uses[i].name);
    if (call.exec && call.as_json)
        options_fail("give --json or --exec, not both");
}

static void check_server_options(const struct command *command)
{
    const char *host = settings->server.host;
    bool needs_host = (command->bit & (CONSOLE | LOGIN)) && !host && stored_login()->status == 0;
    if (needs_host && command->bit == CONSOLE && environment_token())
        options_fail(ERROR_NO_LOGIN ": " ADVICE_NAME_SERVER);
    if (!host && (port || needs_host))
        options_fail("-s HOST is required%s", port ? "" : ", since no login is saved");
    if (host && !port)
        options_fail("-p PORT is required");
    settings->server.port = (unsigned)port;
    bool is_classic = host && !settings->uses_tls;
    if (is_classic && (settings->ca_path || fingerprint))
        options_fail("--ca and --fingerprint need --tls");
    if (is_classic && !(command->bit & (CONSOLE | SEND)))
        options_fail("%s needs --tls and the server's login port", command->word);
    if (is_classic && settings->device)
        options_fail("--device needs --tls");
    if (settings->ca_path && fingerprint)
        options_fail("give --ca or --fingerprint, not both");
    if (fingerprint && !tls_parse_fingerprint(fingerprint, &settings->fingerprint))
        options_fail("--fingerprint must be 64 hexadecimal digits, with or without colons");
}

static void check_name(const char *option, const char *name)
{
    const char *fault = name ? message_name_fault(span_of(name)) : NULL;
    if (fault)
        options_fail("%s: %s", option, fault);
}

static uint64_t parse_age_ms(const char *text)
{
    static const char units[] = "smhdw";
    static const uint64_t seconds[] = { 1, 60, 3600, 86400, 604800 };
    struct span digits = { text, strlen(text) - 1 };
    const char *unit = strchr(units, text[digits.len]);
    uint64_t count = 0;
    if (!unit || !span_to_number(digits, UINT32_MAX, &count) || count == 0)
        options_fail("--since takes a number and s, m, h, d or w, such as 90m or 1d, not '%s'",
                     text);
    return count * seconds[unit - units] * 1000;
}

int main(int argc, char **argv)
{
    int first = options_parse(&command_line, argc, argv);
    const struct command *command = find_command(argc - first, argv + first);
    check_options_apply(command);
    check_server_options(command);
    check_name("--user", settings->user);
    check_name("--device", settings->device);
    call.since_ms = since ? parse_age_ms(since) : 0;

    struct error err = { "" };
    call.stop_fd = process_init(&err);
    process_stop_on(SIGHUP);
    if (call.stop_fd >= 0 && command->run(&call, &err) == 0)
        return EXIT_SUCCESS;
    log_line("%s", err.text);
    return EXIT_FAILURE;
}
