#include "server/daemon/metrics/metrics_health_port.h"

#include "common/log.h"
#include "common/metrics.h"
#include "common/net/socket.h"
#include "common/net/wakeup.h"
#include "common/output.h"
#include "common/thread.h"
#include "server/http/server.h"

static const char loopback[] = "127.0.0.1";
static const char plain_text[] = "text/plain; charset=utf-8";
static const struct conn_limits limits = {
    .max_connections = 64, .max_pending = 65536, .max_total = 8 * 1024 * 1024, .close_ms = 10000
};

static uint64_t number = PORT_CLOSED;
static const char *bind_address = loopback;

const struct option_spec metrics_options[] = {
    { "metrics-port", "PORT", "serve /metrics and /health here", .no_default = true,
      .number = &number, .max = PORT_MAX },
    { "metrics-bind", "ADDRESS", "and at this address", .text = &bind_address },
};

static struct {
    struct health_check *health_check;
    struct loop *loop;
    struct conn_pool pool;
    struct wakeup stop;
    pthread_t thread;
    bool is_running;
} port;

static void handle(struct http_conn *http, const struct http_request *request)
{
    bool wants_metrics = span_equal(request->path, SPAN("/metrics"));
    bool is_known = wants_metrics || span_equal(request->path, SPAN("/health"));
    if (!is_known || !span_lists(SPAN("GET,HEAD"), span_of(request->method))) {
        http_respond(http, (struct http_response){ is_known ? 405 : 404, plain_text,
                                                   span_of(is_known ? "Allow: GET, HEAD\r\n" : ""),
                                                   .body = SPAN("GET /metrics or /health\n") });
        return;
    }
    /* A blocked output is named first, because it may be why the daemon does not answer. */
    const char *blockage = output_check(),
               *fault = port.health_check->run(port.health_check, wants_metrics),
               *problem = blockage ? blockage : fault;
    struct writer body = { 0 };
    if (wants_metrics) {
        put_metrics(&body, problem == NULL);
    } else {
        put_text(&body, problem ? problem : "ok");
        put_text(&body, "\n");
    }
    http_respond(http, (struct http_response){
                           body.failed || (problem && !wants_metrics) ? 503 : 200,
                           wants_metrics ? "text/plain; version=0.0.4; charset=utf-8" : plain_text,
                           .body = written(&body) });
    writer_free(&body);
}

static void refuse(struct http_conn *http, unsigned status, const char *reason)
{
    const char *text = status == 403 ? "ask for localhost, or see --metrics-bind\n" : reason;
    http_respond(http, (struct http_response){ status, plain_text, .body = span_of(text) });
}

static struct cors_rules cors = { .methods = "GET, HEAD" };
static struct http_server server = { handle, refuse, .cors = &cors, .limits = HTTP_DEFAULT_LIMITS };

static void *run(void *unused)
{
    struct error err;
    if (loop_run(port.loop, port.stop.fd, &err) < 0)
        log_line("the metrics port has stopped: %s", err.text);
    return unused;
}

static void release(void)
{
    listener_close(&server.listener);
    conn_pool_free(&port.pool);
    loop_free(port.loop);
    wakeup_close(&port.stop);
}

static int open_port(struct error *err)
{
    if (wakeup_open(&port.stop, err) < 0)
        return -1;
    if (!conn_pool_init(&port.pool, port.loop, limits))
        return error_sys(err, "cannot open the metrics port");
    if (listener_open(http_server_listener(&server), &port.pool, bind_address, (unsigned)number,
                      err) < 0)
        return -1;
    struct endpoint place = net_local_endpoint(server.listener.watch.fd);
    struct address home;
    address_parse(loopback, &home);
    /* Beyond loopback, a scraper may know this machine by any name. */
    cors.allows_any_host = !address_same_host(place.address, home);
    log_line("metrics on %s", endpoint_text(place).text);
    return thread_start(&port.thread, run, NULL) < 0 ? error_sys(err, "cannot start a thread") : 0;
}

bool metrics_port_is_wanted(void)
{
    return number != PORT_CLOSED;
}

int metrics_port_start(struct health_check *health_check, struct error *err)
{
    if (!metrics_port_is_wanted())
        return 0;
    port.health_check = health_check;
    if (!(port.loop = loop_new(POLLER_AUTO, err)))
        return -1;
    port.is_running = open_port(err) == 0;
    if (!port.is_running)
        release();
    return port.is_running ? 0 : -1;
}

void metrics_port_stop(void)
{
    if (!port.is_running)
        return;
    wakeup_signal(&port.stop);
    pthread_join(port.thread, NULL);
    release();
    port.is_running = false;
}
