#include "server/message/server.h"

#include <limits.h>
#include <poll.h>
#include <stdio.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/io.h"
#include "common/log.h"
#include "common/net/socket.h"
#include "common/process.h"
#include "common/thread.h"
#include "protocol/message/login.h"
#include "server/daemon/reload.h"
#include "server/message/admin/socket.h"
#include "server/message/classic/request.h"
#include "server/message/login/port.h"
#include "server/message/stdout_report.h"
#include "server/message/store_probe.h"

/* The server's own descriptors are the standard three, listeners, store files and spares. */
enum { OWN_DESCRIPTORS = 14, MAINTENANCE_INTERVAL_MS = 500 };

enum { CLASSIC, LOGIN, PORTS };

struct message_server {
    const struct server_settings *settings;
    size_t file_limit;
    int listeners[PORTS], admin_listener; /* Each is -1 unless it is open. */
    struct acceptor *acceptors[PORTS];
    struct reply_gate gate;
    struct session_table sessions;
    struct login_throttle throttle;
    struct server_context context;
    struct store_health health;
    struct reload_hooks reload_hooks;
    struct reload_hook certificate_hook;
};

static struct tls_server *load_certificate(const struct server_settings *settings,
                                           struct error *err)
{
    if (settings->tls_chain)
        return tls_server_new(settings->tls_chain, settings->tls_key, err);
    char chain[PATH_MAX], key[PATH_MAX];
    const char *stem = store_is_file(settings->store) ? settings->store : DEFAULT_STORE;
    snprintf(chain, sizeof chain, "%s.crt", stem);
    snprintf(key, sizeof key, "%s.key", stem);
    return tls_ensure_certificate(chain, key, err) < 0 ? NULL : tls_server_new(chain, key, err);
}

static void log_login_port(const struct message_server *server)
{
    log_line("logins on %s, fingerprint %s",
             endpoint_text(net_public_endpoint(server->listeners[LOGIN])).text,
             tls_server_fingerprint(server->context.tls).text);
}

static int reload_certificate(struct reload_hook *hook, struct error *err)
{
    struct message_server *server = CONTAINER_OF(hook, struct message_server, certificate_hook);
    if (tls_server_reload(server->context.tls, err) < 0)
        return -1;
    log_login_port(server);
    return 0;
}

static int open_resources(struct message_server *server, struct error *err)
{
    const struct server_settings *settings = server->settings;
    const uint64_t ports[PORTS] = { settings->classic_port, settings->login_port };
    for (int i = 0; i < PORTS; i++)
        if (ports[i] != PORT_CLOSED &&
            (server->listeners[i] = net_listen(settings->bind, (unsigned)ports[i], err)) < 0)
            return -1;
    if (!(server->context.store = store_open(settings->store, settings->store_limits, err)) ||
        (ports[LOGIN] != PORT_CLOSED && !(server->context.tls = load_certificate(settings, err))))
        return -1;
    struct error cause;
    if (store_is_file(settings->store) &&
        (server->admin_listener = admin_listen(settings->store, &cause)) < 0)
        log_line("%s", cause.text);
    store_health_init(&server->health, server->context.store);
    return metrics_port_start(&server->health.health_check, err);
}

/* Connections may take only part of the descriptors, so that callbacks can still be made. */
static uint64_t max_sockets(const struct message_server *server, int port)
{
    size_t limit = server->file_limit,
           share = limit > OWN_DESCRIPTORS ? (limit - OWN_DESCRIPTORS) * 3 / 4 : 0;
    if (server->listeners[CLASSIC] >= 0 && server->listeners[LOGIN] >= 0)
        share /= 2;
    return MAX(port == LOGIN ? share / 2 : share, 2); /* A login also has a wake-up descriptor. */
}

static int start_serving(struct message_server *server, struct error *err)
{
    const struct server_settings *settings = server->settings;
    struct server_context *context = &server->context;
    const int *listeners = server->listeners;
    if (context->tls) {
        tls_server_offer_protocol(context->tls, LOGIN_ALPN);
        log_login_port(server);
        server->certificate_hook = (struct reload_hook){
            reload_certificate, "certificate", { settings->tls_chain, settings->tls_key }
        };
        reload_add(&server->reload_hooks, &server->certificate_hook);
    }
    report_start(net_public_endpoint(listeners[listeners[CLASSIC] >= 0 ? CLASSIC : LOGIN]),
                 settings->quiet);
    context->delivery = delivery_start(context->store, context->gate, context->sessions,
                                       settings->delivery, context->stop_fd, err);
    if (!context->delivery)
        return -1;
    connection_handler *const handlers[PORTS] = { classic_serve, login_serve };
    for (int i = 0; i < PORTS; i++) {
        struct acceptor_limits limits = settings->acceptor_limits;
        limits.max_threads = max_sockets(server, i);
        limits.is_persistent = i == LOGIN;
        if (listeners[i] >= 0 && !(server->acceptors[i] = acceptor_start(listeners[i], handlers[i],
                                                                         limits, context, err)))
            return -1;
    }
    return 0;
}

static void run_maintenance(struct message_server *server)
{
    const struct server_context *context = &server->context;
    while (io_pause(0, context->stop_fd)) {
        struct store_outcome sweep =
            store_do(context->store, (struct store_op){ .kind = STORE_SWEEP });
        if (sweep.result == RESULT_OK)
            metrics_add(METRIC_HISTORY_EXPIRED, (int64_t)sweep.count);
        if (io_wait(server->admin_listener, POLLIN,
                    clock_after(sweep.has_more ? 0 : MAINTENANCE_INTERVAL_MS),
                    context->stop_fd) == 0)
            admin_serve(server->admin_listener, context);
        delivery_retry(context->delivery);
        reload_if_requested(&server->reload_hooks);
        if (context->tls)
            tls_server_check_expiry(context->tls);
    }
}

static void stop(struct message_server *server)
{
    process_request_stop();
    metrics_port_stop();
    store_health_finish(&server->health);
    for (int i = 0; i < PORTS; i++)
        if (server->acceptors[i])
            acceptor_finish(server->acceptors[i]);
    if (server->context.delivery)
        delivery_finish(server->context.delivery);
    if (server->admin_listener >= 0)
        admin_stop_listening(server->admin_listener, server->settings->store);
    if (server->context.store)
        store_close(server->context.store);
    for (int i = 0; i < PORTS; i++)
        if (server->listeners[i] >= 0)
            close(server->listeners[i]);
    tls_server_free(server->context.tls);
    throttle_destroy(&server->throttle);
    session_table_free(&server->sessions);
    reply_gate_destroy(&server->gate);
}

int message_server_run(const struct server_settings *settings, struct error *err)
{
    process_accept_reload_requests();
    int stop_fd = process_init(err);
    if (stop_fd < 0)
        return -1;
    struct message_server server = {
        settings, process_raise_file_limit(), { -1, -1 }, .admin_listener = -1
    };
    server.context = (struct server_context){ .gate = &server.gate,
                                              .sessions = &server.sessions,
                                              .throttle = &server.throttle,
                                              .request_timeout_ms = settings->request_timeout_ms,
                                              settings->idle_timeout_ms,
                                              settings->refuses_registration,
                                              stop_fd };
    struct throttle_settings throttle = settings->throttle;
    throttle.wait_ms = settings->request_timeout_ms / 2; /* The client must still hear why. */
    bool has_throttle = throttle_init(&server.throttle, throttle, stop_fd);
    reply_gate_init(&server.gate);
    thread_prefer_throughput();
    int rc = session_table_init(&server.sessions) && has_throttle ? open_resources(&server, err)
                                                                  : error_sys(err, "cannot start");
    if (rc == 0 && (rc = start_serving(&server, err)) == 0)
        run_maintenance(&server);
    stop(&server);
    return rc;
}
