#include "server/webpubsub/webpubsub.h"

#include "common/clock.h"
#include "common/net/socket.h"
#include "server/webpubsub/http_errors.h"
#include "server/webpubsub/publish.h"
#include "server/webpubsub/upstream/events.h"

enum { FAREWELL_MS = 2000 };

static void say_farewell(struct task *task)
{
    struct webpubsub *wps = CONTAINER_OF(task, struct webpubsub, shutdown_hook);
    struct pubsub *pubsub = wps->pubsub;
    for (struct table_link *link = table_next(&wps->clients, NULL), *next; link; link = next) {
        next = table_next(&wps->clients, link);
        client_end(CONTAINER_OF(link, struct client, link), WS_GOING_AWAY,
                   "The server is stopping.");
    }
    conn_pool_close_all(&pubsub->daemon.pool);
    int64_t deadline = clock_after(FAREWELL_MS);
    loop_turn(pubsub->daemon.loop, 0);
    while (wps->upstream && upstream_is_busy(wps->upstream) && clock_ms() < deadline)
        loop_turn(pubsub->daemon.loop, deadline);

    upstream_free(wps->upstream);
    table_free(&wps->clients, NULL);
    table_free(&wps->hubs, NULL);
    kept_batch_release(wps->current_batch);
    ws_decoder_free(&wps->decoder);
    writer_free(&wps->request_room);
    writer_free(&wps->encoded);
    writer_free(&wps->numbered);
    writer_free(&wps->frame);
}

int webpubsub_open(struct webpubsub *wps, struct pubsub *pubsub, unsigned port, struct error *err)
{
    wps->pubsub = pubsub;
    wps->shutdown_hook.run = say_farewell;
    daemon_on_shutdown(&pubsub->daemon, &wps->shutdown_hook);
    wps->listener.admit = peer_admit;
    if (!wps->tls)
        wps->listener.refusal = SPAN("HTTP/1.1 503 Service Unavailable\r\n"
                                     "Connection: close\r\nContent-Length: 0\r\n\r\n");
    formats_add(wps);
    if (!hubs_init(wps) || !clients_init(wps))
        return error_sys(err, "cannot start");
    if (!(wps->upstream = upstream_new(wps, err)) ||
        daemon_listen(&pubsub->daemon, &wps->listener, port, "web", err) < 0)
        return -1;
    config_default_endpoint(wps->config, wps->tls != NULL,
                            net_local_endpoint(wps->listener.watch.fd).port);
    return 0;
}
