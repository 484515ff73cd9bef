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
#include "server/message/admin/socket.h"
#include "server/message/classic/request.h"
#include "server/message/health.h"
#include "server/message/login/port.h"
#include "server/message/stdout_report.h"

enum {
    CHORES_INTERVAL_MS = 500,

    OWN_DESCRIPTORS = 12, /* the standard three, the listeners, the store's files, and spares */
};

enum { CLASSIC, LOGIN, PORTS };

struct service {
    const struct service_settings *settings;
    size_t file_limit;
    int listeners[PORTS], operator_listener; /* -1 if not open */
    struct acceptor *acceptors[PORTS];
    struct tls_server *tls;
    struct reply_gate gate;
    struct roster roster;
    struct guard guard;
    struct office office;
    struct request_service classic;
    struct login_port login;
    struct checkup checkup;
};

static struct tls_server *load_certificate(const struct service_settings *settings,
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

static int open_resources(struct service *service, struct error *err)
{
    const struct service_settings *settings = service->settings;
    const uint64_t ports[PORTS] = { settings->classic_port, settings->login_port };
    for (int i = 0; i < PORTS; i++)
        if (ports[i] != PORT_CLOSED &&
            (service->listeners[i] = net_listen(settings->bind, (unsigned)ports[i], err)) < 0)
            return -1;
    if (!(service->office.store = store_open(settings->store, settings->store_limits, err)) ||
        (ports[LOGIN] != PORT_CLOSED && !(service->tls = load_certificate(settings, err))))
        return -1;
    struct error cause;
    if (store_is_file(settings->store) &&
        (service->operator_listener = operator_listen(settings->store, &cause)) < 0)
        log_line("%s", cause.text);
    checkup_init(&service->checkup, service->office.store);
    return metrics_port_start(&service->checkup.health_check, err);
}

/* Connections may take only part of the descriptors, so that callbacks can still be made. */
static uint64_t max_sockets(const struct service *service, int port)
{
    size_t limit = service->file_limit,
           share = limit > OWN_DESCRIPTORS ? (limit - OWN_DESCRIPTORS) * 3 / 4 : 0;
    if (service->listeners[CLASSIC] >= 0 && service->listeners[LOGIN] >= 0)
        share /= 2;
    return MAX(port == LOGIN ? share / 2 : share, 2); /* a login has its bell too */
}

static int start_serving(struct service *service, struct error *err)
{
    const struct service_settings *settings = service->settings;
    struct office *office = &service->office;
    const int *listeners = service->listeners;
    if (service->tls)
        log_line("logins on %s, fingerprint %s",
                 endpoint_text(net_public_endpoint(listeners[LOGIN])).text,
                 tls_server_fingerprint(service->tls).text);
    report_start(net_public_endpoint(listeners[listeners[CLASSIC] >= 0 ? CLASSIC : LOGIN]),
                 settings->quiet);
    office->delivery = delivery_start(office->store, office->gate, office->roster,
                                      settings->delivery, office->stop_fd, err);
    if (!office->delivery)
        return -1;
    service->classic = (struct request_service){ { request_serve }, office };
    service->login = (struct login_port){
        { login_serve }, office, service->tls, &service->guard, settings->idle_timeout_ms
    };
    struct connection_handler *handlers[PORTS] = { &service->classic.handler,
                                                   &service->login.handler };
    for (int i = 0; i < PORTS; i++) {
        struct acceptor_limits limits = settings->acceptor_limits;
        limits.max_threads = max_sockets(service, i);
        limits.header_ms = settings->request_timeout_ms;
        if (listeners[i] >= 0 && !(service->acceptors[i] = acceptor_start(
                                       listeners[i], handlers[i], limits, office->stop_fd, err)))
            return -1;
    }
    return 0;
}

static void do_chores(struct service *service)
{
    const struct office *office = &service->office;
    while (io_pause(0, office->stop_fd)) {
        bool has_more = store_do(office->store, (struct store_op){ .kind = STORE_SWEEP }).due;
        if (io_wait(service->operator_listener, POLLIN,
                    clock_after(has_more ? 0 : CHORES_INTERVAL_MS), office->stop_fd) == 0)
            operator_serve(service->operator_listener, office);
        delivery_retry(office->delivery);
    }
}

static void stop(struct service *service)
{
    process_request_stop();
    metrics_port_stop();
    checkup_finish(&service->checkup);
    for (int i = 0; i < PORTS; i++)
        if (service->acceptors[i])
            acceptor_finish(service->acceptors[i]);
    if (service->office.delivery)
        delivery_finish(service->office.delivery);
    if (service->operator_listener >= 0)
        operator_stop_listening(service->operator_listener, service->settings->store);
    if (service->office.store)
        store_close(service->office.store);
    for (int i = 0; i < PORTS; i++)
        if (service->listeners[i] >= 0)
            close(service->listeners[i]);
    tls_server_free(service->tls);
    guard_destroy(&service->guard);
    roster_free(&service->roster);
    reply_gate_destroy(&service->gate);
}

int service_run(const struct service_settings *settings, struct error *err)
{
    int stop_fd = process_init(err);
    if (stop_fd < 0)
        return -1;
    struct service service = {
        settings, process_raise_file_limit(), { -1, -1 }, .operator_listener = -1
    };
    service.office = (struct office){ .gate = &service.gate,
                                      .roster = &service.roster,
                                      .request_timeout_ms = settings->request_timeout_ms,
                                      settings->refuses_registration,
                                      stop_fd };
    struct guard_settings guard = settings->guard;
    guard.wait_ms = settings->request_timeout_ms / 2; /* so that the client hears why */
    bool has_guard = guard_init(&service.guard, guard, stop_fd);
    reply_gate_init(&service.gate);
    thread_prefer_throughput();
    int rc = roster_init(&service.roster) && has_guard ? open_resources(&service, err)
                                                       : error_sys(err, "cannot start");
    if (rc == 0 && (rc = start_serving(&service, err)) == 0)
        do_chores(&service);
    stop(&service);
    return rc;
}
