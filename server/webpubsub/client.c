#include "server/webpubsub/client.h"

#include <stdlib.h>

#include "common/crypto/crypto.h"
#include "common/metrics.h"
#include "server/webpubsub/cluster.h"
#include "server/webpubsub/http_errors.h"
#include "server/webpubsub/publish.h"
#include "server/webpubsub/streams.h"
#include "server/webpubsub/upstream/events.h"

static struct span id_of(const struct table_link *link)
{
    return span_of(CONTAINER_OF(link, const struct client, link)->id);
}

bool clients_init(struct webpubsub *wps)
{
    return table_init(&wps->clients, id_of);
}

static struct router *router_of(const struct client *client)
{
    return &client->wps->pubsub->router;
}

bool replace_text(char **place, struct span text)
{
    free(*place);
    *place = strndup(text.data, text.len);
    return *place != NULL;
}

static void finish(struct task *task)
{
    struct client *client = CONTAINER_OF(task, struct client, finale);
    if (client->state == CLIENT_DOOMED) {
        client_end(client, WS_POLICY, "Too many messages are unacknowledged.");
        return;
    }
    hub_release(client->hub);
    permissions_clear(&client->permissions);
    buffer_free(&client->done_acks);
    writer_free(&client->first_groups);
    char *texts[] = { client->user,           client->subprotocol, client->mode_group,
                      client->upstream_state, client->cookies,     client->awaited_invocation };
    for (size_t i = 0; i < ARRAY_LEN(texts); i++)
        free(texts[i]);
    free(client);
}

static void on_recovery_missed(struct timer *timer)
{
    client_end(CONTAINER_OF(timer, struct client, recovery), WS_POLICY,
               "The connection was not recovered in time.");
}

struct client *client_new(struct webpubsub *wps, struct span hub)
{
    struct client *client = calloc(1, sizeof *client);
    if (!client || !crypto_random_text(client->id, sizeof client->id) ||
        !crypto_random_text(client->recovery_token, sizeof client->recovery_token) ||
        !(client->hub = hub_hold(wps, hub))) {
        free(client);
        return NULL;
    }
    if (wps->cluster)
        memcpy(client->id, wps->cluster->node, NODE_ID_LEN);
    client->wps = wps;
    client->finale.run = finish;
    client->recovery.fire = on_recovery_missed;
    return client;
}

bool client_register(struct client *client)
{
    struct hub *hub = client->hub;
    client->subscriber.format = &client->wps->formats[client->kind].wire;
    return router_subscribe(router_of(client), &client->subscriber, &hub->everyone.space,
                            EVERYONE) &&
           (!client->user || router_subscribe(router_of(client), &client->subscriber,
                                              &hub->users.space, span_of(client->user)));
}

struct client *client_find(const struct hub *hub, struct span id)
{
    struct table_link *link = table_find(&hub->wps->clients, id);
    struct client *client = link ? CONTAINER_OF(link, struct client, link) : NULL;
    return client && client->hub == hub && client->state == CLIENT_LIVE ? client : NULL;
}

struct client *client_next(const struct subscription **cursor)
{
    struct subscriber *subscriber = router_next(cursor);
    while (subscriber && !is_client(subscriber))
        subscriber = router_next(cursor);
    return client_of(subscriber);
}

struct writer *client_frame(const struct client *client)
{
    return writer_reset(&client->wps->frame);
}

void client_send_frame(const struct client *client)
{
    if (client->peer && client->wps->frame.failed)
        conn_cut(&client->peer->conn, "out of memory");
    else if (client->peer)
        peer_send(client->peer, WS_TEXT, written(&client->wps->frame));
}

static struct peer *detach(struct client *client)
{
    struct peer *peer = client->peer;
    if (peer)
        peer->client = NULL;
    client->peer = NULL;
    return peer;
}

void client_attach(struct client *client, struct peer *peer)
{
    router_flush(router_of(client));
    if (client->state == CLIENT_APPLYING)
        table_insert(&client->wps->clients, &client->link);
    else if (client->peer)
        peer_close(detach(client), WS_POLICY, "The connection was recovered on another socket.");
    client->state = CLIENT_LIVE;
    client->peer = peer;
    peer->client = client;
    timer_cancel(&client->recovery);
    if (client->kind == CLIENT_SIMPLE)
        return;
    put_wps_connected(client_frame(client), client->user, client->id,
                      client->kind == CLIENT_RELIABLE ? client->recovery_token : NULL);
    client_send_frame(client);
    if (client->backlog.bytes == 0)
        return;
    struct writer replay = { 0 };
    backlog_replay(&client->backlog, &replay);
    conn_allow_extra(&peer->conn, written(&replay).len);
    conn_write_from(&peer->conn, &replay);
    writer_free(&replay);
}

void client_drop(struct client *client, const char *reason)
{
    detach(client);
    if (client->kind == CLIENT_RELIABLE && client->state == CLIENT_LIVE)
        loop_set_timer(client->wps->pubsub->daemon.loop, &client->recovery,
                       client->wps->limits.recovery_ms);
    else
        client_end(client, WS_NORMAL, reason);
}

void client_end(struct client *client, enum ws_close_code code, const char *reason)
{
    if (code == WS_PROTOCOL_ERROR || code == WS_INVALID_DATA || code == WS_TOO_BIG)
        metrics_refuse(code == WS_TOO_BIG ? REFUSED_LIMIT : REFUSED_MALFORMED);
    if (client->state == CLIENT_ENDED)
        return;
    router_unsubscribe_all(router_of(client), &client->subscriber);
    bool was_admitted = client->state != CLIENT_APPLYING;
    client->state = CLIENT_ENDED;
    streams_abandon(client);
    upstream_stop_awaiting(client);
    if (was_admitted) {
        table_remove(&client->wps->clients, &client->link);
        if (client->kind != CLIENT_SIMPLE) {
            put_wps_disconnected(client_frame(client), reason);
            client_send_frame(client);
        }
        if (client->peer)
            peer_close(client->peer, code, reason);
        upstream_report_disconnected(client, reason);
    }
    detach(client);
    timer_cancel(&client->recovery);
    backlog_acknowledge(&client->backlog, UINT64_MAX);
    loop_queue(client->wps->pubsub->daemon.loop, &client->finale);
}

void client_doom(struct client *client)
{
    metrics_add(METRIC_CONSUMERS_CUT, client->state == CLIENT_LIVE);
    if (client->state == CLIENT_LIVE) /* not one whose streams client_end is ending */
        client->state = CLIENT_DOOMED;
    backlog_acknowledge(&client->backlog, UINT64_MAX);
    loop_queue(client->wps->pubsub->daemon.loop, &client->finale);
}

size_t client_group_count(const struct client *client)
{
    return client->subscriber.subscription_count - 1 - (client->user != NULL);
}

bool client_is_in(const struct client *client, struct span group)
{
    return router_is_subscribed(router_of(client), &client->subscriber, client->hub->groups, group);
}

bool client_join(struct client *client, struct span group)
{
    if (client_group_count(client) >= client->wps->limits.max_groups)
        return client_is_in(client, group);
    return router_subscribe(router_of(client), &client->subscriber, client->hub->groups, group);
}

void client_leave(struct client *client, struct span group)
{
    router_unsubscribe(router_of(client), &client->subscriber, client->hub->groups, group);
}
