/* This file starts and stops Web PubSub, and sorts its HTTP requests by path. */
#include "common/clock.h"
#include "common/net/socket.h"
#include "server/webpubsub/client_lifecycle.h"
#include "server/webpubsub/client_requests.h"
#include "server/webpubsub/http_errors.h"
#include "server/webpubsub/publish.h"
#include "server/webpubsub/rest/routes.h"
#include "server/webpubsub/upstream/events.h"

enum { SHUTDOWN_MS = 2000, IDLE_HTTP_MS = 120000 };

#define PAGE_MODULES(X, ...)  \
    X(__VA_ARGS__, page)      \
    X(__VA_ARGS__, diagnosis) \
    X(__VA_ARGS__, help)      \
    X(__VA_ARGS__, log)       \
    X(__VA_ARGS__, payload)
DEFINE_PAGE(webpubsub_page, "server/webpubsub/page", "'self' ws: wss:", PAGE_MODULES);

static bool is_under(struct span path, const char *first_segment)
{
    return span_take_prefix(&path, SPAN("/")) &&
           span_equal(span_cut(&path, '/'), span_of(first_segment));
}

/* Only a REST request with a good token may make the server hold its body. */
static void check_head(struct http_conn *http, const struct http_request *request)
{
    struct span path = request->path;
    const char *fault =
        is_under(path, "api") ? rest_token_fault(webpubsub_of(http->server), request) : NULL;
    if (fault)
        webpubsub_refuse(http, 401, NULL, fault);
    else if (!request->is_complete && !span_take_prefix(&path, SPAN("/api/hubs/")))
        webpubsub_refuse(http, 400, NULL, "This request may have no body.");
}

static void handle(struct http_conn *http, const struct http_request *request)
{
    if (is_under(request->path, "api"))
        rest_handle(http, request);
    else if (is_under(request->path, "client"))
        client_connect(http, request);
    else
        webpubsub_refuse(http, 404, NULL, "There is nothing at this path.");
}

static void refuse(struct http_conn *http, unsigned status, const char *reason)
{
    webpubsub_refuse(http, status, NULL, status == 408 ? "The request took too long." : reason);
}

static void flush_router(struct http_server *server)
{
    router_flush(webpubsub_of(server)->router);
}

static void shut_down(struct task *task)
{
    struct webpubsub *wps = CONTAINER_OF(task, struct webpubsub, shutdown_hook);
    for (struct table_link *link = table_next(&wps->clients, NULL), *next; link; link = next) {
        next = table_next(&wps->clients, link);
        client_end(CONTAINER_OF(link, struct client, link), WS_GOING_AWAY,
                   "The server is stopping.");
    }
    conn_pool_close_all(&wps->pubsub->daemon.pool);
    int64_t deadline = clock_after(SHUTDOWN_MS);
    loop_turn(wps->loop, 0);
    while (wps->upstream && upstream_is_busy(wps->upstream) && clock_ms() < deadline)
        loop_turn(wps->loop, deadline);

    upstream_free(wps->upstream);
    table_free(&wps->clients, NULL);
    table_free(&wps->hubs, NULL);
    for (size_t i = 0; i < SUBPROTOCOL_COUNT; i++)
        kept_batch_release(wps->formats[i].current_batch);
    ws_decoder_free(&wps->server.decoder);
    writer_free(&wps->request_room);
    writer_free(&wps->encoded);
    writer_free(&wps->numbered);
    writer_free(&wps->frame);
}

int webpubsub_open(struct webpubsub *wps, struct pubsub *pubsub, unsigned port, struct error *err)
{
    const struct webpubsub_limits *limits = &wps->limits;
    wps->server = (struct websocket_server){ { handle, refuse, check_head, flush_router,
                                               &webpubsub_page, .tls = wps->tls,
                                               .limits = { limits->max_header, limits->max_message,
                                                           limits->handshake_ms, IDLE_HTTP_MS } },
                                             .handler = &client_handler,
                                             .max_message = limits->max_message,
                                             .ping_ms = limits->ping_ms };
    struct listener *listener = http_server_listener(&wps->server.http);
    wps->pubsub = pubsub;
    wps->router = &pubsub->router;
    wps->loop = pubsub->daemon.loop;
    wps->shutdown_hook.run = shut_down;
    daemon_on_shutdown(&pubsub->daemon, &wps->shutdown_hook);
    if (!wps->tls)
        listener->refusal = SPAN("HTTP/1.1 503 Service Unavailable\r\n"
                                 "Connection: close\r\nContent-Length: 0\r\n\r\n");
    formats_add(wps);
    if (!table_init(&wps->hubs, hub_key) || !table_init(&wps->clients, client_key))
        return error_sys(err, "cannot start");
    if (!(wps->upstream = upstream_new(wps, err)) ||
        daemon_listen(&pubsub->daemon, listener, port, "web", err) < 0)
        return -1;
    config_default_endpoint(wps->config, wps->tls != NULL,
                            net_local_endpoint(listener->watch.fd).port);
    return 0;
}
