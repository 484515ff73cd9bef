#include "server/webpubsub/client.h"

#include <stdlib.h>

#include "common/metrics.h"

struct span client_key(const struct table_link *link)
{
    return span_of(CONTAINER_OF(link, const struct client, link)->id);
}

bool replace_text(char **place, struct span text)
{
    free(*place);
    *place = strndup(text.data, text.len);
    return *place != NULL;
}

struct client *client_find(const struct hub *hub, struct span id)
{
    struct table_link *link = table_find(&hub->wps->clients, id);
    struct client *client = link ? CONTAINER_OF(link, struct client, link) : NULL;
    return client && client->hub == hub && client->state == CLIENT_LIVE ? client : NULL;
}

struct writer *client_frame(const struct client *client)
{
    return writer_reset(&client->wps->frame);
}

void client_send_frame(const struct client *client)
{
    if (client->http && client->wps->frame.failed)
        conn_cut(&client->http->conn, "out of memory");
    else if (client->http)
        websocket_send(client->http, client->subprotocol->codec->opcode,
                       written(&client->wps->frame));
}

void client_detach(struct client *client)
{
    if (client->http)
        client->http->owner = NULL;
    client->http = NULL;
}

void client_attach(struct client *client, struct http_conn *http)
{
    const struct subprotocol *subprotocol = client->subprotocol;
    router_flush(client->wps->router);
    if (client->state == CLIENT_CONNECTING)
        table_insert(&client->wps->clients, &client->link);
    else if (client->http)
        websocket_close(client->http, WS_POLICY, "The connection was recovered on another socket.");
    client_detach(client);
    client->state = CLIENT_LIVE;
    client->http = http;
    http->owner = &client->owner;
    if (!subprotocol->codec)
        return;
    subprotocol->codec->put_connected(client_frame(client), client->user, client->id,
                                      subprotocol->put_numbered ? client->recovery_token : NULL);
    client_send_frame(client);
}

void client_evict(struct client *client)
{
    metrics_add(METRIC_CONSUMERS_CUT, client->state == CLIENT_LIVE);
    if (client->state == CLIENT_LIVE) /* It is not live while client_end ends its streams. */
        client->state = CLIENT_EVICTED;
    backlog_acknowledge(&client->backlog, UINT64_MAX);
    loop_queue(client->wps->loop, &client->cleanup);
}

size_t client_group_count(const struct client *client)
{
    return client->subscriber.subscription_count - 1 - (client->user != NULL);
}

bool client_is_in(const struct client *client, struct span group)
{
    return router_is_subscribed(client->wps->router, &client->subscriber, client->hub->groups,
                                group);
}

bool client_join(struct client *client, struct span group)
{
    if (client_group_count(client) >= client->wps->limits.max_groups)
        return client_is_in(client, group);
    return router_subscribe(client->wps->router, &client->subscriber, client->hub->groups, group);
}

void client_leave(struct client *client, struct span group)
{
    router_unsubscribe(client->wps->router, &client->subscriber, client->hub->groups, group);
}
