#include "server/webpubsub/options.h"

#include <stdio.h>

#include "common/crypto/crypto.h"
#include "common/log.h"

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

int web_open(struct pubsub *pubsub, unsigned port, struct error *err)
{
    bool makes_key = config.primary_key[0] == '\0';
    if (makes_key && !crypto_random_text(config.primary_key, RANDOM_KEY_SIZE))
        return error_set(err, "cannot make a random key");
    if (tls_chain && !(web_instance.tls = tls_server_new(tls_chain, tls_key, err)))
        return -1;
    if (webpubsub_open(&web_instance, pubsub, port, err) < 0)
        return -1;
    if (makes_key)
        printf("Endpoint=%s;AccessKey=%s;Version=1.0;\n", config.endpoint_text, config.primary_key);
    return 0;
}

void web_free(void)
{
    tls_server_free(web_instance.tls);
    config_free(&config);
}
