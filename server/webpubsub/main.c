/* A self-hosted Azure Web PubSub: see recado-webpubsub(8). */
#include <stdio.h>
#include <stdlib.h>

#include "common/crypto/crypto.h"
#include "common/log.h"
#include "protocol/web/pubsub.h"
#include "server/webpubsub/service.h"
#include "server/webpubsub/token.h"

enum { MIB = 1024 * 1024, RANDOM_KEY_SIZE = 45 };

static uint64_t port = 8080, minutes = TOKEN_DEFAULT_MINUTES;
static const char *tls_chain, *tls_key, *hub, *user;
static struct option_list roles, groups;
static bool url_has_tls;
static struct config_sources sources;
static struct config config;
static struct service service = {
    &config,
    .limits = { .max_header = 65536,
                .max_message = MIB,
                .max_groups = 10000,
                .max_unacked = 100000,
                .max_unacked_bytes = 16 * MIB,
                .handshake_ms = 10000,
                .ping_ms = 30000,
                .recovery_ms = 60000,
                .upstream_ms = 100000,
                .retry_ms = 1000 },
};

/* The token command takes only the first TOKEN_SHARES of these. */
enum { TOKEN_SHARES = 3 };
static const struct option_spec options[] = {
    { "port", "PORT", "the server's port; 0 takes a free one", 'p', .number = &port, .max = PORT_MAX },
    { "key-file", "FILE", "the access key, in place of WEBPUBSUB_ACCESS_KEY", .text = &sources.key_file },
    { "config", "FILE", "endpoint, second key, hubs and handlers, in JSON", .text = &sources.config_file },
    { "tls-cert", "FILE", "speak TLS, with this certificate chain", .text = &tls_chain },
    { "tls-key", "FILE", "and this private key", .text = &tls_key },
    { "upstream", "TEMPLATE", "the handler's URL for every hub and event", .text = &sources.upstream },
    { "max-header", "BYTES", "a request's line and headers", .number = &service.limits.max_header, 256, 80 * 1024 },
    { "max-message", "BYTES", "a client's message, or a REST body", .number = &service.limits.max_message, 1, 256 * MIB },
    { "max-groups", "N", "groups for one connection", .number = &service.limits.max_groups, 1, INT32_MAX },
    { "max-unacked", "N", "unacknowledged messages for one connection", .number = &service.limits.max_unacked, 1, INT32_MAX },
    { "max-unacked-bytes", "BYTES", "the same, in bytes", .number = &service.limits.max_unacked_bytes, 1, SIZE_MAX / 4 },
    { "handshake-timeout", "MS", "time to send a request", .number = &service.limits.handshake_ms, 1, DAY_MS },
    { "ping-interval", "MS", "time between pings", .number = &service.limits.ping_ms, 1, DAY_MS },
    { "recovery-window", "MS", "time to recover a reliable connection", .number = &service.limits.recovery_ms, 1, DAY_MS },
    { "upstream-timeout", "MS", "time for an event, with its retries", .number = &service.limits.upstream_ms, 1, DAY_MS },
    { "upstream-retry", "MS", "pause before an event's first retry", .number = &service.limits.retry_ms, 1, DAY_MS },
}, token_options[] = {
    { "hub", "HUB", "the hub to connect to", .text = &hub },
    { "user", "USER", "the user id", .text = &user },
    { "role", "ROLE", "such as webpubsub.sendToGroup; may be repeated", .list = &roles },
    { "group", "GROUP", "a group to be in from the start; may be repeated", .list = &groups },
    { "minutes", "N", "how long it admits new connections", .number = &minutes, 1, TOKEN_MAX_MINUTES },
    { "tls", NULL, "make a wss URL", .flag = &url_has_tls },
};

static const struct command_line serve_line = {
    "[-p PORT] [--tls-cert FILE --tls-key FILE] [--upstream TEMPLATE] [options]\ntoken --help",
    "Serves the WebSocket clients and the REST API of Azure Web PubSub.",
    options,
    ARRAY_LEN(options),
    .shared_options = station_options,
    .shared_option_count = ARRAY_LEN(station_options),
}, token_line = {
    "token --hub HUB [--user USER] [--role ROLE]... [--group GROUP]... [options]",
    "Prints a URL with which a client can connect.",
    token_options,
    ARRAY_LEN(token_options),
    .shared_options = options,
    .shared_option_count = TOKEN_SHARES,
};

static int print_client_url(struct error *err)
{
    struct http_field wishes[2 * OPTION_LIST_MAX + 1];
    struct token_order order = { span_of(hub), wishes, 0, minutes };
    if (user)
        wishes[order.wish_count++] = (struct http_field){ SPAN("userId"), span_of(user) };
    for (size_t i = 0; i < roles.count; i++)
        wishes[order.wish_count++] = (struct http_field){ SPAN("role"), span_of(roles.values[i]) };
    for (size_t i = 0; i < groups.count; i++)
        wishes[order.wish_count++] =
            (struct http_field){ SPAN("group"), span_of(groups.values[i]) };
    if (config.primary_key[0] == '\0')
        return error_set(err, "set WEBPUBSUB_ACCESS_KEY to the AccessKey of the server's "
                              "connection string, or give --key-file");

    config_default_endpoint(&config, url_has_tls, (unsigned)port);
    struct writer token = { 0 };
    const char *fault = put_client_token(&token, &config, order);
    if (fault)
        options_fail("%.*s", (int)strlen(fault) - 1, fault);
    printf("ws%s/client/hubs/%s?access_token=%s\n", config.endpoint_text + strlen("http"), hub,
           written_text(&token));
    bool printed = !token.failed && fflush(stdout) == 0;
    writer_free(&token);
    return printed ? 0 : error_sys(err, "cannot print the URL");
}

static int open_front_end(struct station *station, struct error *err)
{
    bool makes_key = config.primary_key[0] == '\0';
    if (makes_key && !crypto_random_text(config.primary_key, RANDOM_KEY_SIZE))
        return error_set(err, "cannot make a random key");
    if (tls_chain && !(service.tls = tls_server_new(tls_chain, tls_key, err)))
        return -1;
    if (service_open(&service, station, (unsigned)port, err) < 0)
        return -1;
    if (makes_key)
        printf("Endpoint=%s;AccessKey=%s;Version=1.0;\n", config.endpoint_text, config.primary_key);
    return 0;
}

int main(int argc, char **argv)
{
    bool makes_token = argc > 1 && strcmp(argv[1], "token") == 0;
    if (makes_token)
        argv[1] = argv[0];
    station_settings.bind = "127.0.0.1";
    options_parse(makes_token ? &token_line : &serve_line, argc - makes_token, argv + makes_token);
    if (makes_token && !hub)
        options_fail("--hub HUB is required");
    if (!tls_chain != !tls_key)
        options_fail("--tls-cert and --tls-key go together");

    struct error err;
    int status = EXIT_FAILURE;
    if (config_load(&config, sources, &err) < 0 || (makes_token && print_client_url(&err) < 0))
        log_line("%s", err.text);
    else
        status = makes_token ? EXIT_SUCCESS : station_run(open_front_end);
    tls_server_free(service.tls);
    config_free(&config);
    return status;
}
