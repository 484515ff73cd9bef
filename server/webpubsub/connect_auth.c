/* This file authorizes a client's upgrade to a WebSocket, by its token and the connect handler. */
#include <stdio.h>

#include "common/log.h"
#include "server/webpubsub/client_lifecycle.h"
#include "server/webpubsub/http_errors.h"
#include "server/webpubsub/token.h"
#include "server/webpubsub/upstream/cloud_event.h"
#include "server/webpubsub/upstream/events.h"

/* Returns the first offer that is `wanted`, or with NULL the first of ours. It may be empty. */
static struct span first_offered(const struct http_request *request, const char *wanted)
{
    struct upgrade_offers offers = { .request = request };
    for (struct span name; upgrade_next_offer(&offers, &name);)
        if (wanted ? span_equal(name, span_of(wanted)) : subprotocol_named(name)->codec != NULL)
            return name;
    return SPAN("");
}

/* The set_ functions return NULL, or what is wrong. */

static const char *set_mode(struct client *client, const struct http_request *request)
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

/* The identity comes from a token or a connect handler. What it leaves out stays as it was. */
static const char *set_identity(struct client *client, const cJSON *user, const cJSON *roles,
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

static const char *set_subprotocol(struct client *client, const struct http_request *request,
                                   const cJSON *chosen)
{
    const char *name = cJSON_GetStringValue(chosen);
    bool is_chosen = name && name[0] != '\0';
    struct span offered = first_offered(request, is_chosen ? name : NULL);
    if (offered.len == 0)
        return is_chosen ? "The subprotocol is not one that the client offered." : NULL;
    client->subprotocol = subprotocol_named(offered);
    return replace_text(&client->subprotocol_name, offered) ? NULL : "Out of memory.";
}

static void reject(struct client *client, unsigned status, const char *fault)
{
    struct http_conn *http = client->http;
    client_end(client, WS_POLICY, fault);
    webpubsub_refuse(http, status, NULL, fault);
}

static void admit(struct client *client)
{
    struct webpubsub *wps = client->wps;
    struct subscriber *subscriber = &client->subscriber;
    subscriber->format = &wps->formats[client->subprotocol - subprotocols].wire;
    bool joined =
        router_subscribe(wps->router, subscriber, &client->hub->everyone.space, EVERYONE) &&
        !client->first_groups.failed;
    if (joined && client->user)
        joined = router_subscribe(wps->router, subscriber, &client->hub->users.space,
                                  span_of(client->user));
    for (struct span groups = written(&client->first_groups); joined && groups.len > 0;)
        joined = client_join(client, span_cut(&groups, '\n'));
    writer_free(&client->first_groups);
    if (!joined) {
        reject(client, 400, "The connection would be in too many groups.");
        return;
    }
    pubsub_hold_reply(wps->pubsub, &client->http->conn);
    websocket_accept(client->http,
                     span_of(client->subprotocol_name ? client->subprotocol_name : ""));
    client_attach(client, client->http);
    upstream_report_connected(client);
}

static void on_connect_reply(struct client *client, const struct event_reply *reply)
{
    static struct log_limit faults;
    const struct http_request *request = http_reader_request(client->http->reader);
    if (reply->status / 100 != 2) {
        reject(client, reply->status / 100 == 4 ? reply->status : 502, reply->failure);
        return;
    }
    struct error err;
    cJSON *answer = reply->body.len > 0 ? json_parse(reply->body, &err) : NULL;
    const char *fault = reply->body.len > 0 && !answer ? err.text : NULL;
    if (!fault)
        fault = set_identity(client, json_member(answer, "userId"), json_member(answer, "roles"),
                             json_member(answer, "groups"));
    if (!fault)
        fault = set_subprotocol(client, request, json_member(answer, "subprotocol"));
    cJSON_Delete(answer);
    if (fault) {
        log_limited(&faults, "the reply to a connect event of hub %s is unusable: %s",
                    client->hub->name, fault);
        reject(client, 500, "The connect handler's reply is unusable.");
    } else {
        admit(client);
    }
}

static void start_client(struct http_conn *http, const struct http_request *request,
                         struct span hub, const cJSON *claims)
{
    struct client *client = client_new(webpubsub_of(http->server), hub);
    if (!client) {
        webpubsub_refuse(http, 503, NULL, "Out of memory.");
        return;
    }
    client->http = http;
    http->owner = &client->owner;
    bool asks = config_handler(client->wps->config, hub, true, SPAN("connect")) != NULL;
    const char *fault = set_mode(client, request);
    if (!fault)
        fault = set_identity(client, json_member(claims, "sub"), json_member(claims, "role"),
                             json_member(claims, "webpubsub.group"));
    if (!fault && !asks)
        fault = set_subprotocol(client, request, NULL);
    if (fault) {
        reject(client, 400, fault);
    } else if (!asks) {
        admit(client);
    } else {
        char *body = connect_event_body(request, claims);
        if (body)
            upstream_send(client, true, SPAN("connect"),
                          (struct wps_payload){ WPS_DATA_JSON, .data = span_of(body) },
                          on_connect_reply);
        else
            reject(client, 503, "Out of memory.");
        cJSON_free(body);
    }
}

/* The result may borrow `room`, and its `data` is NULL if the path is not one for clients. */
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

static void authorize(struct http_conn *http, const struct http_request *request, struct span hub)
{
    const struct config *config = webpubsub_of(http->server)->config;
    struct span token = http_parameter(request, "access_token");
    token = token.data ? token : bearer_token(request);
    char path[sizeof "/client/hubs/" + WPS_HUB_MAX];
    snprintf(path, sizeof path, "/client/hubs/%.*s", SPAN_ARGS(hub));
    const char *fault = NULL;
    cJSON *claims = token.data || !config_admits_anonymous(config, hub)
                        ? token_check(config, token, span_of(path), &fault)
                        : NULL;
    if (fault)
        webpubsub_refuse(http, 401, NULL, fault);
    else
        start_client(http, request, hub, claims);
    cJSON_Delete(claims);
}

void client_connect(struct http_conn *http, const struct http_request *request)
{
    char room[3 * WPS_HUB_MAX + 1];
    struct span hub = hub_named_by(request, room);
    unsigned status;
    const char *fault = upgrade_fault(request, &status);
    if (!hub.data)
        webpubsub_refuse(http, 404, NULL, "Clients connect at /client/hubs/{hub}.");
    else if (!wps_is_hub(hub))
        webpubsub_refuse(http, 400, NULL, WPS_HUB_RULE);
    else if (fault)
        webpubsub_refuse(http, status, NULL, fault);
    else if (http_parameter(request, "awps_connection_id").data)
        client_recover(http, request, hub);
    else
        authorize(http, request, hub);
}
