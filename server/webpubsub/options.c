#include "server/webpubsub/options.h"

#include <stdio.h>

#include "common/crypto/crypto.h"
#include "common/log.h"
#include "common/net/socket.h"

enum { MIB = 1024 * 1024, RANDOM_KEY_SIZE = 45 };

static const char *tls_chain, *tls_key;
static struct config_sources sources;
static struct config config;

struct webpubsub web_instance = {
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

const struct option_spec web_options[] = {
    { "key-file", "FILE", "the access key, in place of WEBPUBSUB_ACCESS_KEY",
      .text = &sources.key_file },
    { "config", "FILE", "endpoint, second key, hubs and handlers, in JSON",
      .text = &sources.config_file },
    { "tls-cert", "FILE", "speak TLS, with this certificate chain", .text = &tls_chain },
    { "tls-key", "FILE", "and this private key", .text = &tls_key },
    { "upstream", "TEMPLATE", "the handler's URL for every hub and event",
      .text = &sources.upstream },
    { "max-header", "BYTES", "a request's line and headers",
      .number = &web_instance.limits.max_header, 256, 80 * 1024 },
    { "max-message", "BYTES", "a client's message, or a REST body",
      .number = &web_instance.limits.max_message, 1, 256 * MIB },
    { "max-groups", "N", "groups for one connection", .number = &web_instance.limits.max_groups, 1,
      INT32_MAX },
    { "max-unacked", "N", "unacknowledged messages for one connection",
      .number = &web_instance.limits.max_unacked, 1, INT32_MAX },
    { "max-unacked-bytes", "BYTES", "the same, in bytes",
      .number = &web_instance.limits.max_unacked_bytes, 1, SIZE_MAX / 4 },
    { "handshake-timeout", "MS", "time to send a request",
      .number = &web_instance.limits.handshake_ms, 1, DAY_MS },
    { "ping-interval", "MS", "time between pings", .number = &web_instance.limits.ping_ms, 1,
      DAY_MS },
    { "recovery-window", "MS", "time to recover a reliable connection",
      .number = &web_instance.limits.recovery_ms, 1, DAY_MS },
    { "upstream-timeout", "MS", "time for an event, with its retries",
      .number = &web_instance.limits.upstream_ms, 1, DAY_MS },
    { "upstream-retry", "MS", "pause before an event's first retry",
      .number = &web_instance.limits.retry_ms, 1, DAY_MS },
};

bool web_wants_tls(void)
{
    return tls_chain || tls_key;
}

bool web_load(void)
{
    struct error err;
    if (!tls_chain != !tls_key)
        options_fail("--tls-cert and --tls-key go together");
    if (config_load(&config, sources, &err) == 0)
        return true;
    log_line("%s", err.text);
    return false;
}

static void check_expiry(struct timer *timer)
{
    loop_set_timer(web_instance.loop, timer, tls_server_check_expiry(web_instance.tls));
}

static struct timer expiry_timer = { .fire = check_expiry };

static int reload_certificate(struct reload_hook *hook, struct error *err)
{
    (void)hook;
    int rc = tls_server_reload(web_instance.tls, err);
    check_expiry(&expiry_timer);
    return rc;
}

static int reload_config(struct reload_hook *hook, struct error *err)
{
    (void)hook;
    if (config_reload(&config, sources, err) < 0)
        return -1;
    config_default_endpoint(&config, web_instance.tls != NULL,
                            net_local_endpoint(web_instance.server.http.listener.watch.fd).port);
    return 0;
}

static void add_reload_hooks(struct reload_hooks *hooks)
{
    static struct reload_hook certificate_hook, config_hook;
    certificate_hook =
        (struct reload_hook){ reload_certificate, "certificate", { tls_chain, tls_key } };
    config_hook = (struct reload_hook){ reload_config,
                                        "access keys and configuration",
                                        { sources.key_file, sources.config_file } };
    if (tls_chain)
        reload_add(hooks, &certificate_hook);
    if (sources.key_file || sources.config_file)
        reload_add(hooks, &config_hook);
}

int web_open(struct pubsub *pubsub, unsigned port, struct error *err)
{
    bool makes_key = config.primary_key[0] == '\0';
    if (makes_key && !crypto_random_text(config.primary_key, RANDOM_KEY_SIZE))
        return error_set(err, "cannot make a random key");
    if (tls_chain && !(web_instance.tls = tls_server_new(tls_chain, tls_key, err)))
        return -1;
    if (webpubsub_open(&web_instance, pubsub, port, err) < 0)
        return -1;
    add_reload_hooks(&pubsub->daemon.reload_hooks);
    if (web_instance.tls)
        check_expiry(&expiry_timer);
    if (makes_key)
        printf("Endpoint=%s;AccessKey=%s;Version=1.0;\n", config.endpoint_text, config.primary_key);
    log_line("the page for trying a client is at %s/", config.endpoint_text);
    return 0;
}

void web_free(void)
{
    tls_server_free(web_instance.tls);
    config_free(&config);
}
