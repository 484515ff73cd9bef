#include "server/webpubsub/webpubsub.h"

#include "common/clock.h"
#include "common/net/socket.h"
#include "server/webpubsub/http_handler.h"
#include "server/webpubsub/publish.h"
#include "server/webpubsub/upstream/events.h"

enum { FAREWELL_MS = 2000 };

static void say_farewell(struct task *task)
{
    struct service *service = CONTAINER_OF(task, struct service, shutdown_hook);
    struct pubsub *pubsub = service->pubsub;
    for (struct table_link *link = table_next(&service->clients, NULL), *next; link; link = next) {
        next = table_next(&service->clients, link);
        client_end(CONTAINER_OF(link, struct client, link), WS_GOING_AWAY,
                   "The server is stopping.");
    }
    conn_pool_close_all(&pubsub->daemon.pool);
    int64_t deadline = clock_after(FAREWELL_MS);
    loop_turn(pubsub->daemon.loop, 0);
    while (service->upstream && upstream_is_busy(service->upstream) && clock_ms() < deadline)
        loop_turn(pubsub->daemon.loop, deadline);

    upstream_free(service->upstream);
    table_free(&service->clients, NULL);
    table_free(&service->hubs, NULL);
    kept_batch_release(service->current_batch);
    ws_decoder_free(&service->decoder);
    writer_free(&service->request_room);
    writer_free(&service->encoded);
    writer_free(&service->numbered);
    writer_free(&service->frame);
}

int service_open(struct service *service, struct pubsub *pubsub, unsigned port, struct error *err)
{
    service->pubsub = pubsub;
    service->shutdown_hook.run = say_farewell;
    daemon_on_shutdown(&pubsub->daemon, &service->shutdown_hook);
    service->listener.admit = peer_admit;
    if (!service->tls)
        service->listener.refusal = SPAN("HTTP/1.1 503 Service Unavailable\r\n"
                                         "Connection: close\r\nContent-Length: 0\r\n\r\n");
    formats_add(service);
    if (!hubs_init(service) || !clients_init(service))
        return error_sys(err, "cannot start");
    if (!(service->upstream = upstream_new(service, err)) ||
        daemon_listen(&pubsub->daemon, &service->listener, port, "web", err) < 0)
        return -1;
    config_default_endpoint(service->config, service->tls != NULL,
                            net_local_endpoint(service->listener.watch.fd).port);
    return 0;
}
