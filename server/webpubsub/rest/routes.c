#include "server/webpubsub/rest/routes.h"

#include "common/text.h"
#include "server/webpubsub/http_errors.h"
#include "server/webpubsub/rest/actions.h"
#include "server/webpubsub/rest/forward.h"
#include "server/webpubsub/rest/list_members.h"
#include "server/webpubsub/token.h"

/* Paths follow /api/hubs/{hub}. G, U, C and P are a group, user, connection and permission. */
static const struct route {
    const char *method, *path;
    rest_action_fn *action;
} routes[] = {
    { "POST", ":send", rest_send },
    { "POST", "groups/G/:send", rest_send },
    { "POST", "users/U/:send", rest_send },
    { "POST", "connections/C/:send", rest_send },
    { "POST", ":closeConnections", rest_close },
    { "POST", "groups/G/:closeConnections", rest_close },
    { "POST", "users/U/:closeConnections", rest_close },
    { "DELETE", "connections/C", rest_close },
    { "HEAD", "connections/C", rest_exists },
    { "HEAD", "users/U", rest_exists },
    { "HEAD", "groups/G", rest_exists },
    { "PUT", "groups/G/connections/C", rest_join },
    { "PUT", "users/U/groups/G", rest_join },
    { "DELETE", "groups/G/connections/C", rest_leave },
    { "DELETE", "users/U/groups/G", rest_leave },
    { "DELETE", "connections/C/groups", rest_leave },
    { "DELETE", "users/U/groups", rest_leave },
    { "POST", ":addToGroups", rest_join_many },
    { "POST", ":removeFromGroups", rest_leave_many },
    { "GET", "groups/G/connections", rest_list },
    { "PUT", "permissions/P/connections/C", rest_permission },
    { "DELETE", "permissions/P/connections/C", rest_permission },
    { "HEAD", "permissions/P/connections/C", rest_permission },
    { "POST", ":generateToken", rest_generate_token },
};

static bool is_health_check(const struct http_request *request)
{
    return span_equal(request->path, SPAN("/api/health")) &&
           span_lists(SPAN("HEAD,GET"), span_of(request->method));
}

const char *rest_token_fault(const struct webpubsub *wps, const struct http_request *request)
{
    const char *fault = NULL;
    if (!is_health_check(request))
        cJSON_Delete(token_check(wps->config, bearer_token(request), request->path, &fault));
    return fault;
}

/* `room` takes the decoded segments. */
static bool fits(const struct route *route, struct span path, char *room, struct rest_call *call)
{
    struct span pattern = span_of(route->path);
    call->group = call->user = call->connection = call->permission = SPAN("");
    while (pattern.len > 0 && path.len > 0) {
        struct span wanted = span_cut(&pattern, '/'),
                    segment = percent_decode(span_cut(&path, '/'), false, room);
        room += segment.len;
        if (segment.len == 0 || (wanted.len > 1 && !span_equal_nocase(wanted, segment)))
            return false;
        if (wanted.len == 1)
            *(wanted.data[0] == 'G'   ? &call->group
              : wanted.data[0] == 'U' ? &call->user
              : wanted.data[0] == 'C' ? &call->connection
                                      : &call->permission) = segment;
    }
    return pattern.len == 0 && path.len == 0;
}

static void read_exclusions(struct rest_call *call)
{
    for (size_t i = 0; i < call->request->parameter_count; i++) {
        const struct http_field *field = &call->request->parameters[i];
        if (span_equal_nocase(field->name, SPAN("excluded")) && text_is_made_of(field->value, "")) {
            put_text(&call->excluded, written(&call->excluded).len > 0 ? "," : "");
            put(&call->excluded, field->value);
        }
    }
}

/* Returns 0, or the status of a refusal. */
static unsigned find_route(struct webpubsub *wps, struct rest_call *call)
{
    char *room = call->room;
    struct span path = call->request->path;
    if (!span_take_prefix(&path, SPAN("/api/hubs/")))
        return rest_fail(call, 404, "There is no such route.");
    struct span hub = percent_decode(span_cut(&path, '/'), false, room);
    for (const struct route *route = routes; route < routes + ARRAY_LEN(routes); route++) {
        if (!fits(route, path, room + hub.len, call))
            continue;
        if (strcmp(route->method, call->request->method) != 0) {
            put_text(&call->allowed, written(&call->allowed).len > 0 ? ", " : "");
            put_text(&call->allowed, route->method);
            continue;
        }
        if (!wps_is_hub(hub))
            return rest_fail(call, 400, WPS_HUB_RULE);
        if ((call->group.len > 0 && !wps_is_group(call->group)) ||
            (call->user.len > 0 && !wps_is_name(call->user)))
            return rest_fail(call, 400,
                             "The group or user is blank, too long, or holds a control character.");
        call->hub = hub_hold(wps, hub);
        call->action = route->action;
        read_exclusions(call);
        return call->hub && !call->excluded.failed ? 0 : rest_fail(call, 503, "Out of memory.");
    }
    return written(&call->allowed).len > 0 ? 405 : rest_fail(call, 404, "There is no such route.");
}

/* Unless the call comes back with a status, its action is still to be run. NULL means no memory. */
static struct rest_call *route_request(struct webpubsub *wps, const struct http_request *request)
{
    struct rest_call *call = rest_call_new(request);
    if (call)
        call->status = is_health_check(request) ? 200 : find_route(wps, call);
    return call;
}

static void respond(struct rest_call *call)
{
    struct http_conn *http = call->http;
    if (call->action == rest_list && call->status == 200)
        rest_list_finish(call);
    if (call->body.failed || call->members.failed)
        call->status = rest_fail(call, 503, "Out of memory.");
    if (call->action == rest_join || call->action == rest_join_many)
        pubsub_hold_reply(webpubsub_of(http->server)->pubsub, &http->conn);
    struct span body = written(&call->body);
    const char *type = body.len > 0 ? "application/json" : NULL;
    if (call->status == 405)
        webpubsub_refuse_method(http, written_text(&call->allowed));
    else if (call->status >= 400 && call->error.text[0] != '\0')
        webpubsub_refuse(http, call->status, call->error_code, call->error.text);
    else
        http_respond(http, (struct http_response){ call->status, type, .body = body });
    rest_call_free(call);
}

void rest_handle(struct http_conn *http, const struct http_request *request)
{
    struct rest_call *call = route_request(webpubsub_of(http->server), request);
    if (!call) {
        webpubsub_refuse(http, 503, NULL, "Out of memory.");
        return;
    }
    call->http = http;
    if (call->status != 0) {
        respond(call);
        return;
    }
    call->status = call->action(call);
    rest_forward(call, respond);
}

void rest_answer(struct webpubsub *wps, struct span query, struct writer *answer)
{
    struct http_reader *reader = rest_read_query(query);
    struct rest_call *call = reader ? route_request(wps, http_reader_request(reader)) : NULL;
    rest_put_answer(answer, call);
    if (call)
        rest_call_free(call);
    http_reader_free(reader);
}
