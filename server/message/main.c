/* The message server: see recado-server(8). */
#include <stdlib.h>
#include <unistd.h>

#include "common/io.h"
#include "common/log.h"
#include "common/net.h"
#include "common/options.h"
#include "common/process.h"
#include "common/thread.h"
#include "server/message/report.h"
#include "server/message/request.h"

enum {
    RETRY_INTERVAL_MS = 500,
    OWN_DESCRIPTORS = 12, /* the standard three, the listener, the store's files, and spares */
    COUNT_MAX = 1000000000,
};

static struct {
    uint64_t port, request_timeout_ms;
    const char *bind, *store;
    bool quiet;
    struct store_limits store_limits;
    struct acceptor_limits acceptor_limits;
    struct delivery_settings delivery;
} settings = {
    .store = "recado.db",
    .request_timeout_ms = 10000,
    .store_limits = { .max_users = 1000000, .max_pending = 100000, .max_acks = 1000000 },
    .acceptor_limits = { .max_connections = 4096, .max_per_address = 1024 },
    .delivery = { { .connect_ms = 5000, .silence_ms = 500 },
                  .grace_ms = 1000,
                  .max_couriers = 10000 },
};

static const struct option_spec options[] = {
    { "port", "PORT", "listen on this port; 0 takes a free one", 'p', .required = true,
      .number = &settings.port, .max = PORT_MAX },
    { "bind", "ADDRESS", "listen on this address only", .text = &settings.bind },
    { "store", "PATH", "the store's file, or 'memory'", .text = &settings.store },
    { "quiet", NULL, "print no line for each message", .flag = &settings.quiet },
    { "max-users", "N", "registered users", .number = &settings.store_limits.max_users, 1,
      COUNT_MAX },
    { "max-pending", "N", "messages waiting for one user",
      .number = &settings.store_limits.max_pending, 1, COUNT_MAX / 2 },
    { "max-acks", "N", "acknowledgements waiting for one user",
      .number = &settings.store_limits.max_acks, 1, COUNT_MAX / 2 },
    { "max-connections", "N", "open connections",
      .number = &settings.acceptor_limits.max_connections, 1, COUNT_MAX },
    { "max-per-address", "N", "open connections from one address",
      .number = &settings.acceptor_limits.max_per_address, 1, COUNT_MAX },
    { "max-callbacks", "N", "users being called back at once",
      .number = &settings.delivery.max_couriers, 1, COUNT_MAX },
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
    "-p PORT [options]",
    "Stores messages for registered users, and forwards them when they are connected.",
    options,
    .option_count = ARRAY_LEN(options),
};

/* Connections may take only part of the descriptors, so that callbacks can still be made. */
static uint64_t descriptors_for_connections(size_t limit)
{
    return limit > OWN_DESCRIPTORS + 2 ? (limit - OWN_DESCRIPTORS) * 3 / 4 : 2;
}

static int serve(int listener, struct store *store, int stop_fd, struct error *err)
{
    struct reply_gate gate;
    reply_gate_init(&gate);
    report_start(net_public_endpoint(listener), settings.quiet);
    struct delivery *delivery = delivery_start(store, &gate, settings.delivery, stop_fd, err);
    struct request_service service = {
        { request_serve }, store, &gate, delivery, settings.request_timeout_ms, stop_fd,
    };
    struct acceptor *acceptor = delivery ? acceptor_start(listener, &service.handler,
                                                          settings.acceptor_limits, stop_fd, err)
                                         : NULL;
    int rc = acceptor ? 0 : -1;

    while (acceptor && io_pause(RETRY_INTERVAL_MS, stop_fd))
        delivery_retry(delivery);

    process_request_stop();
    if (acceptor)
        acceptor_finish(acceptor);
    if (delivery)
        delivery_finish(delivery);
    reply_gate_destroy(&gate);
    return rc;
}

static int run(struct error *err)
{
    int stop_fd = process_init(err);
    if (stop_fd < 0)
        return -1;
    settings.acceptor_limits.max_threads = descriptors_for_connections(process_raise_file_limit());
    thread_prefer_throughput();
    int listener = net_listen(settings.bind, (unsigned)settings.port, err);
    if (listener < 0)
        return -1;
    struct store *store = store_open(settings.store, settings.store_limits, err);
    int rc = store ? serve(listener, store, stop_fd, err) : -1;
    if (store)
        store_close(store);
    close(listener);
    return rc;
}

int main(int argc, char **argv)
{
    options_parse(&command_line, argc, argv);
    struct error err;
    if (run(&err) == 0)
        return EXIT_SUCCESS;
    log_line("%s", err.text);
    return EXIT_FAILURE;
}
