#include "server/webpubsub/connect_auth.h"

#include <stdio.h>

#include "common/crypto/crypto.h"
#include "common/log.h"
#include "server/webpubsub/token.h"
#include "server/webpubsub/upstream/connect_event.h"
#include "server/webpubsub/upstream/events.h"

static const char protocol_header[] = "Sec-WebSocket-Protocol";

/* The first subprotocol offered that is one of these two; empty if neither is. */
static struct span first_offered(const struct http_request *request, const char *one,
                                 const char *other)
{
    for (const struct http_field *field = request->headers;
         field < request->headers + request->header_count; field++) {
        if (!span_equal_nocase(field->name, span_of(protocol_header)))
            continue;
        for (struct span list = field->value; list.len > 0;) {
            struct span name = span_trimmed(span_cut(&list, ','));
            if (span_equal(name, span_of(one)) || span_equal(name, span_of(other)))
                return name;
        }
    }
    return SPAN("");
}

static const char *handshake_fault(const struct http_request *request, unsigned *status)
{
    struct writer accept = { 0 };
    bool has_key = put_ws_accept(&accept, http_header(request, "Sec-WebSocket-Key"));
    writer_free(&accept);
    *status = 400;
    if (strcmp(request->method, "GET") != 0 ||
        !http_header_lists(request, "Upgrade", "websocket") ||
        !http_header_lists(request, "Connection", "upgrade") || !has_key)
        return "This path takes only a WebSocket handshake.";
    *status = 426;
    return http_header_lists(request, "Sec-WebSocket-Version", "13")
               ? NULL
               : "The WebSocket version must be 13.";
}

static void upgrade(struct peer *peer, const struct http_request *request, struct span subprotocol)
{
    struct writer headers = { 0 };
    put_text(&headers, "Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Accept: ");
    put_ws_accept(&headers, http_header(request, "Sec-WebSocket-Key"));
    put_text(&headers, subprotocol.len > 0 ? "\r\nSec-WebSocket-Protocol: " : "");
    put(&headers, subprotocol);
    put_text(&headers, "\r\n");
    peer_respond(peer, (struct http_response){ 101, .headers = written(&headers) });
    writer_free(&headers);
}

/* A refusal must come after the upgrade, or the SDK would try again for half a minute. */
static void recover(struct peer *peer, const struct http_request *request, struct span hub_name)
{
    struct hub *hub = hub_hold(peer->wps, hub_name);
    struct client *client =
        hub ? client_find(hub, http_parameter(request, "awps_connection_id")) : NULL;
    struct span offered = first_offered(request, WPS_RELIABLE, WPS_RELIABLE);
    bool is_owner = client && client->kind == CLIENT_RELIABLE && offered.len > 0 &&
                    crypto_equal(http_parameter(request, "awps_reconnection_token"),
                                 span_of(client->recovery_token));
    upgrade(peer, request, offered.len > 0 ? offered : first_offered(request, WPS_JSON, WPS_JSON));
    if (is_owner)
        client_attach(client, peer);
    else
        peer_close(peer, WS_POLICY, "The connection cannot be recovered.");
    if (hub)
        hub_release(hub);
}

/* These return NULL, or what is wrong. */

static const char *take_mode(struct client *client, const struct http_request *request)
{
    struct span mode = http_parameter(request, "webpubsub_mode"),
                group = http_parameter(request, "group");
    if (!mode.data || span_equal_nocase(mode, SPAN("sendEvent")))
        return NULL;
    if (!span_equal_nocase(mode, SPAN("sendToGroup")))
        return "webpubsub_mode must be sendEvent or sendToGroup.";
    client->mode_no_echo = span_equal_nocase(http_parameter(request, "noEcho"), SPAN("true"));
    return wps_is_group(group) && replace_text(&client->mode_group, group)
               ? NULL
               : "The mode's group is missing or invalid.";
}

/* From a token or from a connect handler. What it leaves out stays as it was. */
static const char *take_identity(struct client *client, const cJSON *user, const cJSON *roles,
                                 const cJSON *groups)
{
    if (user && !cJSON_IsString(user))
        return "The user id is not a string.";
    if (user && user->valuestring[0] != '\0' &&
        (!wps_is_name(span_of(user->valuestring)) ||
         !replace_text(&client->user, span_of(user->valuestring))))
        return "The user id is too long, or holds a control character.";
    if (roles)
        permissions_clear(&client->permissions);
    for (const cJSON *role = NULL; (role = claim_next(roles, role));)
        if (!cJSON_IsString(role) ||
            !permissions_add_role(&client->permissions, span_of(role->valuestring)))
            return "The roles are too many, or not strings.";
    if (claim_next(groups, NULL))
        writer_reset(&client->first_groups);
    for (const cJSON *group = NULL; (group = claim_next(groups, group));) {
        if (!cJSON_IsString(group) || !wps_is_group(span_of(group->valuestring)))
            return "A group's name is invalid.";
        put_text(&client->first_groups, group->valuestring);
        put_text(&client->first_groups, "\n");
    }
    return NULL;
}

static const char *take_subprotocol(struct client *client, const struct http_request *request,
                                    const cJSON *chosen)
{
    const char *name = cJSON_GetStringValue(chosen);
    bool is_chosen = name && name[0] != '\0';
    struct span subprotocol = is_chosen ? first_offered(request, name, name)
                                        : first_offered(request, WPS_JSON, WPS_RELIABLE);
    if (subprotocol.len == 0)
        return is_chosen ? "The subprotocol is not one that the client offered." : NULL;
    client->kind = span_equal(subprotocol, SPAN(WPS_JSON))       ? CLIENT_JSON
                   : span_equal(subprotocol, SPAN(WPS_RELIABLE)) ? CLIENT_RELIABLE
                                                                 : CLIENT_SIMPLE;
    return replace_text(&client->subprotocol, subprotocol) ? NULL : "Out of memory.";
}

static void reject(struct client *client, unsigned status, const char *fault)
{
    struct peer *peer = client->peer;
    client_end(client, WS_POLICY, fault);
    peer_refuse(peer, status, NULL, fault);
}

static void admit(struct client *client, const struct http_request *request)
{
    bool joined = client_register(client) && !client->first_groups.failed;
    for (struct span groups = written(&client->first_groups); joined && groups.len > 0;)
        joined = client_join(client, span_cut(&groups, '\n'));
    writer_free(&client->first_groups);
    if (!joined) {
        reject(client, 400, "The connection would be in too many groups.");
        return;
    }
    pubsub_hold_reply(client->wps->pubsub, &client->peer->conn);
    upgrade(client->peer, request, span_of(client->subprotocol ? client->subprotocol : ""));
    client_attach(client, client->peer);
    upstream_report_connected(client);
}

static void on_connect_reply(struct client *client, const struct event_reply *reply)
{
    static struct log_limit faults;
    const struct http_request *request = http_reader_request(client->peer->reader);
    if (reply->status / 100 != 2) {
        reject(client, reply->status / 100 == 4 ? reply->status : 502, reply->failure);
        return;
    }
    struct error err;
    cJSON *answer = reply->body.len > 0 ? json_parse(reply->body, &err) : NULL;
    const char *fault = reply->body.len > 0 && !answer ? err.text : NULL;
    if (!fault)
        fault = take_identity(client, json_member(answer, "userId"), json_member(answer, "roles"),
                              json_member(answer, "groups"));
    if (!fault)
        fault = take_subprotocol(client, request, json_member(answer, "subprotocol"));
    cJSON_Delete(answer);
    if (fault) {
        log_limited(&faults, "the reply to a connect event of hub %s is unusable: %s",
                    client->hub->name, fault);
        reject(client, 500, "The connect handler's reply is unusable.");
    } else {
        admit(client, request);
    }
}

static void apply(struct peer *peer, const struct http_request *request, struct span hub,
                  const cJSON *claims)
{
    struct client *client = peer->client = client_new(peer->wps, hub);
    if (!client) {
        peer_refuse(peer, 503, NULL, "Out of memory.");
        return;
    }
    client->peer = peer;
    bool asks = config_handler(peer->wps->config, hub, true, SPAN("connect")) != NULL;
    const char *fault = take_mode(client, request);
    if (!fault)
        fault = take_identity(client, json_member(claims, "sub"), json_member(claims, "role"),
                              json_member(claims, "webpubsub.group"));
    if (!fault && !asks)
        fault = take_subprotocol(client, request, NULL);
    if (fault) {
        reject(client, 400, fault);
    } else if (!asks) {
        admit(client, request);
    } else {
        char *body = connect_event_body(request, claims);
        conn_pause(&peer->conn, true);
        if (body)
            upstream_ask(client, true, SPAN("connect"),
                         (struct wps_payload){ WPS_DATA_JSON, .data = span_of(body) },
                         on_connect_reply);
        else
            reject(client, 503, "Out of memory.");
        cJSON_free(body);
    }
}

/* Its `data` is NULL if the path is not one for clients. The result may borrow `room`. */
static struct span hub_named_by(const struct http_request *request, char room[3 * WPS_HUB_MAX + 1])
{
    struct span path = request->path;
    if (span_take_prefix(&path, SPAN("/client/hubs/"))) {
        struct span name = span_cut(&path, '/');
        name.len = MIN(name.len, 3 * WPS_HUB_MAX + 1);
        return path.len == 0 ? percent_decode(name, false, room) : (struct span){ NULL, 0 };
    }
    if (!span_equal(path, SPAN("/client")) && !span_equal(path, SPAN("/client/")))
        return (struct span){ NULL, 0 };
    struct span name = http_parameter(request, "hub");
    return name.data ? name : SPAN("");
}

static void check_token_and_apply(struct peer *peer, const struct http_request *request,
                                  struct span hub)
{
    const struct config *config = peer->wps->config;
    struct span token = http_parameter(request, "access_token");
    token = token.data ? token : bearer_token(request);
    char path[sizeof "/client/hubs/" + WPS_HUB_MAX];
    snprintf(path, sizeof path, "/client/hubs/%.*s", SPAN_ARGS(hub));
    const char *fault = NULL;
    cJSON *claims = token.data || !config_admits_anonymous(config, hub)
                        ? token_check(config, token, span_of(path), &fault)
                        : NULL;
    if (fault)
        peer_refuse(peer, 401, NULL, fault);
    else
        apply(peer, request, hub, claims);
    cJSON_Delete(claims);
}

void admission_begin(struct peer *peer, const struct http_request *request)
{
    char room[3 * WPS_HUB_MAX + 1];
    struct span hub = hub_named_by(request, room);
    unsigned status;
    const char *fault = handshake_fault(request, &status);
    if (!hub.data)
        peer_refuse(peer, 404, NULL, "Clients connect at /client/hubs/{hub}.");
    else if (!wps_is_hub(hub))
        peer_refuse(peer, 400, NULL, WPS_HUB_RULE);
    else if (fault)
        peer_refuse(peer, status, NULL, fault);
    else if (http_parameter(request, "awps_connection_id").data)
        recover(peer, request, hub);
    else
        check_token_and_apply(peer, request, hub);
}
