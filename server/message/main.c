/* This is the message server, which recado-server(8) describes. */
#include <stdlib.h>

#include "common/log.h"
#include "common/options.h"
#include "server/daemon/metrics/metrics_health_port.h"
#include "server/message/admin/commands.h"
#include "server/message/user/password.h"

#define GIB ((uint64_t)1 << 30)
#define CENTURY_MS ((uint64_t)36525 * DAY_MS)

static bool has_no_classic_port;
static struct option_list proxy_lists;
static struct proxies proxies;
static struct server_settings settings = {
    PORT_CLOSED,
    PORT_CLOSED,
    .store = DEFAULT_STORE,
    .request_timeout_ms = 10000,
    .idle_timeout_ms = 60000,
    .store_limits = { .max_users = 1000000,
                      .max_pending = 100000,
                      .max_acks = 1000000,
                      .quota = 4 * GIB,
                      .total_quota = 16 * GIB,
                      .file_lifetime_ms = 7 * DAY_MS,
                      .timeout_ms = 5000,
                      .message_quota = GIB / 4,
                      .max_text = 65536,
                      .max_members = 10000,
                      .history_ms = (uint64_t)30 * DAY_MS },
    .throttle = { .max_attempts = 10, .cost = SCRYPT_DEFAULT_COST },
    .acceptor_limits = { .max_connections = 4096, .max_per_address = 1024, .proxies = &proxies },
    .delivery = { { .connect_ms = 5000, .silence_ms = 500 },
                  .grace_ms = 1000,
                  .max_workers = 10000 },
};

static const struct option_spec options[] = {
    { "port", "PORT", "the classic port; 0 takes a free one", 'p', .no_default = true,
      .number = &settings.classic_port, .max = PORT_MAX },
    { "tls-port", "PORT", "the login port", .no_default = true, .number = &settings.login_port,
      .max = PORT_MAX },
    { "tls-cert", "FILE", "its certificate chain, in place of one made here",
      .text = &settings.tls_chain },
    { "tls-key", "FILE", "and its private key", .text = &settings.tls_key },
    { "no-classic", NULL, "leave the classic port closed", .flag = &has_no_classic_port },
    { "no-registration", NULL, "refuse REGISTER", .flag = &settings.refuses_registration },
    { "bind", "ADDRESS", "listen on this address only", .text = &settings.bind },
    { "store", "PATH", "the store's file, a postgresql:// URL, or 'memory'",
      .text = &settings.store },
    { "proxy-protocol", "ADDRESSES", "load balancers that send a PROXY header",
      .list = &proxy_lists },
    { "quiet", NULL, "print no line for each message", .flag = &settings.quiet },
    { "quota", "BYTES", "attachments waiting from one sender",
      .number = &settings.store_limits.quota, 0, INT64_MAX / 2 },
    { "total-quota", "BYTES", "attachments waiting from all",
      .number = &settings.store_limits.total_quota, 0, INT64_MAX / 2 },
    { "file-lifetime", "MS", "time until an attachment expires",
      .number = &settings.store_limits.file_lifetime_ms, 1, CENTURY_MS },
    { "history", "MS", "time for which delivered messages are kept",
      .number = &settings.store_limits.history_ms, 0, CENTURY_MS },
    { "message-quota", "BYTES", "messages waiting from one sender, or in one group",
      .number = &settings.store_limits.message_quota, 1, INT64_MAX / 2 },
    { "max-text", "BYTES", "length of a message's text", .number = &settings.store_limits.max_text,
      MESSAGE_FIELD_MAX, LOGIN_TEXT_MAX },
    { "max-members", "N", "members of one group", .number = &settings.store_limits.max_members, 1,
      COUNT_MAX },
    { "max-users", "N", "registered users and groups", .number = &settings.store_limits.max_users,
      1, COUNT_MAX },
    { "max-pending", "N", "messages waiting for one user",
      .number = &settings.store_limits.max_pending, 1, COUNT_MAX / 2 },
    { "max-acks", "N", "acknowledgements waiting for one user",
      .number = &settings.store_limits.max_acks, 1, COUNT_MAX / 2 },
    { "max-connections", "N", "open connections",
      .number = &settings.acceptor_limits.max_connections, 1, COUNT_MAX },
    { "max-per-address", "N", "open connections from one address",
      .number = &settings.acceptor_limits.max_per_address, 1, COUNT_MAX },
    { "max-callbacks", "N", "users being called back at once",
      .number = &settings.delivery.max_workers, 1, COUNT_MAX },
    { "max-attempts", "N", "wrong passwords in a minute from one address",
      .number = &settings.throttle.max_attempts, 1, COUNT_MAX },
    { "max-registrations", "N", "registrations in a minute on the login port", .no_default = true,
      .number = &settings.throttle.max_registrations, 1, COUNT_MAX },
    { "scrypt-cost", "N", "scrypt's N, as a power of two", .number = &settings.throttle.cost, 1,
      SCRYPT_MAX_COST },
    { "store-timeout", "MS", "time for PostgreSQL to answer",
      .number = &settings.store_limits.timeout_ms, 1, DAY_MS },
    { "idle-timeout", "MS", "silence after which a login is closed",
      .number = &settings.idle_timeout_ms, 1, DAY_MS },
    { "request-timeout", "MS", "time to send a request", .number = &settings.request_timeout_ms, 1,
      DAY_MS },
    { "callback-timeout", "MS", "time to reach a listener",
      .number = &settings.delivery.timeouts.connect_ms, 1, DAY_MS },
    { "close-timeout", "MS", "time for a listener to close or reset",
      .number = &settings.delivery.timeouts.silence_ms, 1, DAY_MS },
    { "listen-grace", "MS", "time after CONNECT to start listening",
      .number = &settings.delivery.grace_ms, 0, DAY_MS },
};

static const struct command_line command_line = {
    "-p PORT [--tls-port PORT] [options]\n"
    "--no-classic --tls-port PORT [options]\n"
    "add-user|reset-user|remove-user [--store PATH] USER\n"
    "add-group [--store PATH] GROUP USER...\n"
    "remove-group [--store PATH] GROUP [USER...]\n"
    "add-token [--store PATH] [--name NAME] [--send-only] USER\n"
    "remove-token [--store PATH] [--name NAME] USER\n"
    "list [--store PATH] users|groups|members|tokens\n"
    "pending [--store PATH] [--all]\n"
    "backup [--store PATH] FILE\n"
    "check [--store PATH]\n"
    "copy-store [--store PATH] URL",
    "Stores messages for registered users, and forwards them when they are connected.",
    options,
    ARRAY_LEN(options),
    .shared_options = metrics_options,
    .shared_option_count = ARRAY_LEN(metrics_options),
};

int main(int argc, char **argv)
{
    admin_run_if_asked(argc, argv, &settings);
    options_parse(&command_line, argc, argv);
    if (has_no_classic_port)
        settings.classic_port = PORT_CLOSED;
    else if (settings.classic_port == PORT_CLOSED)
        options_fail("-p PORT is required%s",
                     settings.login_port == PORT_CLOSED ? "" : ", or --no-classic");
    if (settings.login_port == PORT_CLOSED && (has_no_classic_port || settings.tls_chain))
        options_fail("%s needs --tls-port", has_no_classic_port ? "--no-classic" : "--tls-cert");
    if (!settings.tls_chain != !settings.tls_key)
        options_fail("--tls-cert and --tls-key go together");
    struct error err;
    for (size_t i = 0; i < proxy_lists.count; i++)
        if (proxies_add(&proxies, proxy_lists.values[i], &err) < 0)
            options_fail("--proxy-protocol: %s", err.text);
    settings.store = admin_take_location(settings.store);
    if (message_server_run(&settings, &err) == 0)
        return EXIT_SUCCESS;
    log_line("%s", err.text);
    return EXIT_FAILURE;
}
