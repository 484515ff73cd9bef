#include "server/webpubsub/client_lifecycle.h"

#include <stdlib.h>

#include "common/crypto/crypto.h"
#include "common/metrics.h"
#include "server/webpubsub/cluster.h"
#include "server/webpubsub/streams.h"
#include "server/webpubsub/upstream/events.h"

static void clean_up(struct task *task)
{
    struct client *client = CONTAINER_OF(task, struct client, cleanup);
    if (client->state == CLIENT_EVICTED) {
        client_end(client, WS_POLICY, "Too many messages are unacknowledged.");
        return;
    }
    hub_release(client->hub);
    permissions_clear(&client->permissions);
    buffer_free(&client->done_acks);
    writer_free(&client->first_groups);
    char *texts[] = {
        client->user,           client->subprotocol_name, client->mode_group,
        client->upstream_state, client->cookies,          client->awaited_invocation
    };
    for (size_t i = 0; i < ARRAY_LEN(texts); i++)
        free(texts[i]);
    free(client);
}

static void on_recovery_missed(struct timer *timer)
{
    client_end(CONTAINER_OF(timer, struct client, recovery), WS_POLICY,
               "The connection was not recovered in time.");
}

static void on_connection_lost(struct http_owner *owner)
{
    client_drop(CONTAINER_OF(owner, struct client, owner), "The connection was lost.");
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
    client->subprotocol = &subprotocols[0];
    client->owner.closed = on_connection_lost;
    client->cleanup.run = clean_up;
    client->recovery.fire = on_recovery_missed;
    return client;
}

void client_drop(struct client *client, const char *reason)
{
    client_detach(client);
    if (client->subprotocol->put_numbered && client->state == CLIENT_LIVE)
        loop_set_timer(client->wps->loop, &client->recovery, client->wps->limits.recovery_ms);
    else
        client_end(client, WS_NORMAL, reason);
}

void client_end(struct client *client, enum ws_close_code code, const char *reason)
{
    if (code == WS_PROTOCOL_ERROR || code == WS_INVALID_DATA || code == WS_TOO_BIG)
        metrics_refuse(code == WS_TOO_BIG ? REFUSED_LIMIT : REFUSED_MALFORMED);
    if (client->state == CLIENT_ENDED)
        return;
    router_unsubscribe_all(client->wps->router, &client->subscriber);
    bool was_admitted = client->state != CLIENT_CONNECTING;
    client->state = CLIENT_ENDED;
    streams_abandon(client);
    upstream_stop_awaiting(client);
    if (was_admitted) {
        table_remove(&client->wps->clients, &client->link);
        if (client->subprotocol->codec) {
            client->subprotocol->codec->put_disconnected(client_frame(client), reason);
            client_send_frame(client);
        }
        if (client->http)
            websocket_close(client->http, code, reason);
        upstream_report_disconnected(client, reason);
    }
    client_detach(client);
    timer_cancel(&client->recovery);
    backlog_acknowledge(&client->backlog, UINT64_MAX);
    loop_queue(client->wps->loop, &client->cleanup);
}
