/* This file lets a reliable client resume on a new WebSocket. */
#include "common/crypto/crypto.h"
#include "server/webpubsub/client_lifecycle.h"

/* Returns the first reliable subprotocol offered, or else the first of our others, or simple. */
static const struct subprotocol *best_offered(const struct http_request *request)
{
    const struct subprotocol *best = &subprotocols[0];
    struct upgrade_offers offers = { .request = request };
    for (struct span name; !best->put_numbered && upgrade_next_offer(&offers, &name);)
        if (!best->codec || subprotocol_named(name)->put_numbered)
            best = subprotocol_named(name);
    return best;
}

/* A refusal must come after the upgrade, or the SDK would try again for half a minute. */
void client_recover(struct http_conn *http, const struct http_request *request,
                    struct span hub_name)
{
    struct hub *hub = hub_hold(webpubsub_of(http->server), hub_name);
    struct client *client =
        hub ? client_find(hub, http_parameter(request, "awps_connection_id")) : NULL;
    const struct subprotocol *offered = best_offered(request);
    bool is_owner = client && client->subprotocol == offered && offered->put_numbered &&
                    crypto_equal(http_parameter(request, "awps_reconnection_token"),
                                 span_of(client->recovery_token));
    websocket_accept(http, span_of(offered->name));
    if (is_owner) {
        struct writer replay = { 0 };
        timer_cancel(&client->recovery);
        client_attach(client, http);
        backlog_replay(&client->backlog, offered->put_numbered, &replay);
        conn_allow_extra(&http->conn, written(&replay).len);
        conn_write_from(&http->conn, &replay);
        writer_free(&replay);
    } else {
        websocket_close(http, WS_POLICY, "The connection cannot be recovered.");
    }
    if (hub)
        hub_release(hub);
}
