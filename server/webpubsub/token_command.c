#include "server/webpubsub/token_command.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/log.h"
#include "common/password_prompt.h"
#include "common/process.h"
#include "server/webpubsub/options.h"
#include "server/webpubsub/token.h"

static uint64_t minutes = TOKEN_DEFAULT_MINUTES;
static const char *hub, *user, *endpoint;
static struct option_list roles, groups;
static bool url_has_tls;

static const struct option_spec options[] = {
    { "hub", "HUB", "the hub to connect to", .text = &hub },
    { "user", "USER", "the user id", .text = &user },
    { "role", "ROLE", "such as webpubsub.sendToGroup; may be repeated", .list = &roles },
    { "group", "GROUP", "a group to be in from the start; may be repeated", .list = &groups },
    { "minutes", "N", "how long it admits new connections", .number = &minutes, 1,
      TOKEN_MAX_MINUTES },
    { "tls", NULL, "make a wss URL", .flag = &url_has_tls },
    { "endpoint", "URL", "where clients reach the server, such as a proxy", .text = &endpoint },
};

static int ask_for_key(struct config *config, struct error *err)
{
    if (!isatty(STDIN_FILENO))
        return error_set(err, "set WEBPUBSUB_ACCESS_KEY to the AccessKey of the server's "
                              "connection string, or give --key-file");
    struct password key;
    struct prompter prompter = { prompter_show_on_stderr, process_init(err) };
    int rc = prompter.stop_fd < 0 ? -1 : password_ask(&key, "AccessKey: ", &prompter, err);
    if (rc == 0)
        snprintf(config->primary_key, sizeof config->primary_key, "%.*s",
                 SPAN_ARGS(span_trimmed(span_of(key.text))));
    password_wipe(&key);
    return rc;
}

static int print_client_url(struct config *config, unsigned port, struct error *err)
{
    struct http_field fields[2 * OPTION_LIST_MAX + 1];
    struct token_request wanted = { span_of(hub), fields, 0, minutes };
    if (user)
        fields[wanted.field_count++] = (struct http_field){ SPAN("userId"), span_of(user) };
    for (size_t i = 0; i < roles.count; i++)
        fields[wanted.field_count++] =
            (struct http_field){ SPAN("role"), span_of(roles.values[i]) };
    for (size_t i = 0; i < groups.count; i++)
        fields[wanted.field_count++] =
            (struct http_field){ SPAN("group"), span_of(groups.values[i]) };
    if ((endpoint && config_set_endpoint(config, endpoint, err) < 0) ||
        (config->primary_key[0] == '\0' && ask_for_key(config, err) < 0))
        return -1;

    config_default_endpoint(config, url_has_tls, port);
    struct writer token = { 0 };
    const char *fault = put_client_token(&token, config, wanted);
    if (fault)
        options_fail("%.*s", (int)strlen(fault) - 1, fault);
    printf("ws%s/client/hubs/%s?access_token=%s\n", config->endpoint_text + strlen("http"), hub,
           written_text(&token));
    bool printed = !token.failed && fflush(stdout) == 0;
    writer_free(&token);
    return printed ? 0 : error_sys(err, "cannot print the URL");
}

bool is_token_command(int argc, char **argv)
{
    return argc > 1 && strcmp(argv[1], "token") == 0;
}

int token_command(int argc, char **argv, struct option_table port_options, const uint64_t *port)
{
    const struct command_line line = {
        "token --hub HUB [--user USER] [--role ROLE]... [--group GROUP]... [options]",
        "Prints a URL with which a client can connect.",
        options,
        ARRAY_LEN(options),
        .tables = { port_options, { web_options, WEB_KEY_OPTIONS } },
    };
    argv[1] = argv[0];
    options_parse(&line, argc - 1, argv + 1);
    if (!hub)
        options_fail("--hub HUB is required");

    struct error err;
    bool loaded = web_load();
    bool printed = loaded && print_client_url(web_instance.config, (unsigned)*port, &err) == 0;
    if (loaded && !printed)
        log_line("%s", err.text);
    web_free();
    return printed ? EXIT_SUCCESS : EXIT_FAILURE;
}
