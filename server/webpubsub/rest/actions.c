#include "server/webpubsub/rest/actions.h"

#include "server/webpubsub/client_lifecycle.h"
#include "server/webpubsub/selection.h"
#include "server/webpubsub/token.h"
#include "server/webpubsub/upstream/cloud_event.h"

static const char too_many_groups[] = "A connection is in too many groups; the others have joined.";

/* The target is a user if the path names one, or else a group, or else the hub. */
static const struct topic_space *space_of(const struct rest_call *call, struct span *topic)
{
    *topic = call->user.len > 0 ? call->user : call->group.len > 0 ? call->group : EVERYONE;
    return call->user.len > 0    ? &call->hub->users.space
           : call->group.len > 0 ? call->hub->groups
                                 : &call->hub->everyone.space;
}

struct targets {
    struct client *single;
    const struct subscription *cursor;
};

static struct targets targets_of(const struct rest_call *call)
{
    struct span topic;
    const struct topic_space *space = space_of(call, &topic);
    if (call->connection.len > 0)
        return (struct targets){ .single = client_find(call->hub, call->connection) };
    return (struct targets){ .cursor = router_first(space, topic) };
}

static struct client *next_target(struct targets *targets)
{
    struct client *client = targets->single ? targets->single : client_next(&targets->cursor);
    targets->single = NULL;
    return client;
}

static struct selection selection_of(const struct rest_call *call)
{
    return (struct selection){ call->filter, written(&call->excluded) };
}

static bool set_filter(struct rest_call *call, struct span text)
{
    return text.len == 0 || (call->filter = filter_compile(text, &call->error));
}

static unsigned no_such_target(struct rest_call *call)
{
    call->error_code = call->user.len > 0 ? "Error.User.NotExisted" : "Error.Connection.NotExisted";
    return rest_fail(call, 404,
                     call->user.len > 0 ? "The user has no connection."
                                        : "There is no such connection.");
}

static bool is_too_large(struct rest_call *call, const struct publication_details *details)
{
    struct cluster *cluster = call->hub->wps->cluster;
    if (!cluster || cluster->can_carry(cluster, details))
        return false;
    error_set(&call->error, "The message is larger than the NATS server's max_payload.");
    return true;
}

static unsigned send_to_connection(struct rest_call *call, struct wps_payload payload)
{
    struct cluster *cluster = call->hub->wps->cluster;
    struct publication_details details = { .message.payload = payload };
    struct client *client = client_find(call->hub, call->connection);
    if (client)
        send_to_client(client, payload);
    if (!is_elsewhere(cluster, call->connection))
        return 202;
    if (is_too_large(call, &details))
        return 413;
    return cluster->send(cluster, call->hub, call->connection, &details)
               ? 202
               : rest_fail(call, 503,
                           "The connection is on another node, and NATS is away or busy.");
}

static unsigned send_payload(struct rest_call *call, struct wps_payload payload)
{
    uint64_t ttl;
    if (payload.type == WPS_NO_DATA)
        return rest_fail(
            call, 415,
            "Content-Type must be text/plain, application/json or application/octet-stream.");
    const char *fault = wps_data_fault(&payload);
    if (fault)
        error_set(&call->error, "The body does not match its Content-Type: %s.", fault);
    if (fault || !rest_number(call, "messageTtlSeconds", 0, WPS_TTL_MAX, &ttl) ||
        !set_filter(call, http_parameter(call->request, "filter")))
        return 400;

    struct publication_details details = { { payload, .group = call->group },
                                           http_parameter(call->request, "filter"),
                                           .excluded = written(&call->excluded) };
    if (call->connection.len > 0)
        return send_to_connection(call, payload);
    if (is_too_large(call, &details))
        return 413;
    struct publication publication = publication_of(&details);
    const struct topic_space *space = space_of(call, &publication.topic);
    selection_publish(selection_of(call), call->hub->wps->router, space, &publication);
    return 202;
}

unsigned rest_send(struct rest_call *call)
{
    const struct http_request *request = call->request;
    struct writer metadata = { 0 };
    bool valid = true;
    for (size_t i = 0; i < request->header_count; i++)
        valid &=
            put_header_as_metadata(&metadata, request->headers[i].name, request->headers[i].value);
    struct wps_payload payload = { wps_data_type_of(http_header(request, "Content-Type")),
                                   request->body, written(&metadata) };
    unsigned status = valid ? send_payload(call, payload)
                            : rest_fail(call, 400, "The metadata is too large, or not ASCII.");
    writer_free(&metadata);
    return status;
}

unsigned rest_close(struct rest_call *call)
{
    struct span given = http_parameter(call->request, "reason");
    struct writer reason = { 0 };
    put_text(&reason, "Application server closed the connection.");
    put_text(&reason, given.len > 0 ? " Reason: " : "");
    put(&reason, given);
    struct targets targets = targets_of(call);
    for (struct client *client; (client = next_target(&targets));)
        if (selection_includes(selection_of(call), &client->subscriber))
            client_end(client, WS_NORMAL, written_text(&reason));
    writer_free(&reason);
    return 204;
}

unsigned rest_exists(struct rest_call *call)
{
    struct targets targets = targets_of(call);
    return next_target(&targets) ? 200 : 404;
}

unsigned rest_join(struct rest_call *call)
{
    struct targets targets = targets_of(call);
    bool any = false, all_joined = true;
    for (struct client *client; (client = next_target(&targets)); any = true)
        all_joined &= client_join(client, call->group);
    return !any ? no_such_target(call) : all_joined ? 200 : rest_fail(call, 409, too_many_groups);
}

unsigned rest_leave(struct rest_call *call)
{
    struct targets targets = targets_of(call);
    for (struct client *client; (client = next_target(&targets));) {
        if (call->group.len > 0)
            client_leave(client, call->group);
        else
            router_leave_space(call->hub->wps->router, &client->subscriber, call->hub->groups);
    }
    return 204;
}

static unsigned change_groups(struct rest_call *call, bool joins)
{
    const cJSON *body = call->document = json_parse(call->request->body, &call->error);
    if (!body)
        return 400;
    const cJSON *group, *groups = json_member(body, "groups"),
                        *filter = json_member(body, "filter");
    bool valid = cJSON_IsArray(groups) && (!filter || cJSON_IsString(filter)), all_joined = true;
    cJSON_ArrayForEach (group, groups)
        valid = valid && cJSON_IsString(group) && wps_is_group(span_of(group->valuestring));
    if (!valid)
        return rest_fail(call, 400,
                         "The body needs 'groups', an array of names, and may have a 'filter'.");
    if (filter && !set_filter(call, span_of(filter->valuestring)))
        return 400;
    struct targets targets = targets_of(call);
    for (struct client *client; (client = next_target(&targets));) {
        if (!selection_includes(selection_of(call), &client->subscriber))
            continue;
        cJSON_ArrayForEach (group, groups) {
            if (joins)
                all_joined &= client_join(client, span_of(group->valuestring));
            else
                client_leave(client, span_of(group->valuestring));
        }
    }
    return all_joined ? 200 : rest_fail(call, 409, too_many_groups);
}

unsigned rest_join_many(struct rest_call *call)
{
    return change_groups(call, true);
}

unsigned rest_leave_many(struct rest_call *call)
{
    return change_groups(call, false);
}

/* HEAD asks about a permission, PUT grants it, and DELETE revokes it. */
unsigned rest_permission(struct rest_call *call)
{
    struct client *client = client_find(call->hub, call->connection);
    enum action action = action_named(call->permission);
    struct span group = http_parameter(call->request, "targetName");
    if (action == ACTION_COUNT)
        return rest_fail(call, 400, "The permission must be sendToGroup or joinLeaveGroup.");
    if (group.data && !wps_is_group(group))
        return rest_fail(call, 400, "targetName is not a group's name.");
    if (strcmp(call->request->method, "HEAD") == 0)
        return client && permissions_allow(&client->permissions, action, group) ? 200 : 404;
    bool granted = strcmp(call->request->method, "PUT") == 0;
    if (client && !permissions_set(&client->permissions, action, group, granted))
        return rest_fail(call, 409, "The connection has permissions for 1000 groups already.");
    return !granted ? 204 : client ? 200 : no_such_target(call);
}

unsigned rest_generate_token(struct rest_call *call)
{
    struct token_request wanted = { span_of(call->hub->name), call->request->parameters,
                                    call->request->parameter_count, TOKEN_DEFAULT_MINUTES };
    struct span client_type = http_parameter(call->request, "clientType");
    if (client_type.data && !span_equal_nocase(client_type, SPAN("Default")))
        return rest_fail(call, 400, "The only clientType is Default.");
    if (!rest_number(call, "minutesToExpire", 1, TOKEN_MAX_MINUTES, &wanted.minutes))
        return 400;
    put_text(&call->body, "{\"token\":\"");
    const char *fault = put_client_token(&call->body, call->hub->wps->config, wanted);
    put_text(&call->body, "\"}");
    return fault ? rest_fail(call, 400, fault) : 200;
}
