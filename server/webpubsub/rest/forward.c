#include "server/webpubsub/rest/forward.h"

#include "server/webpubsub/rest/actions.h"
#include "server/webpubsub/rest/list_members.h"

/* Percent-encoding can make a URL three times as long as the longest that a node takes. */
enum { QUERY_HEAD_MAX = 256 * 1024 };

/* Sends travel as publications, and a token needs no other node. */
static bool is_forwarded(rest_action_fn *action)
{
    return action != rest_send && action != rest_generate_token;
}

static bool has_final_answer(const struct rest_call *call)
{
    return call->action == rest_exists && call->status == 200;
}

static void put_query(struct writer *out, const struct http_request *request)
{
    put_text(out, request->method);
    put_text(out, " ");
    put(out, request->path);
    for (size_t i = 0; i < request->parameter_count; i++) {
        put_text(out, i == 0 ? "?" : "&");
        put_percent_encoded(out, request->parameters[i].name);
        put_text(out, "=");
        put_percent_encoded(out, request->parameters[i].value);
    }
    put_text(out, " HTTP/1.1\r\nContent-Length: ");
    put_number(out, request->body.len);
    put_text(out, "\r\n\r\n");
    put(out, request->body);
}

struct http_reader *rest_read_query(struct span query)
{
    struct http_reader *reader = http_reader_new(QUERY_HEAD_MAX, query.len);
    if (reader && http_read(reader, &query) == HTTP_HEAD_READ &&
        http_read(reader, &query) == HTTP_COMPLETE)
        return reader;
    http_reader_free(reader);
    return NULL;
}

void rest_put_answer(struct writer *answer, struct rest_call *call)
{
    if (call && call->status == 0 && is_forwarded(call->action)) {
        put_number(answer, call->action(call));
        put_text(answer, " ");
        put_text(answer, call->error.text);
        put(answer, written(&call->members));
        answer->failed |= call->members.failed;
    } else {
        put_text(answer, "503 Another node could not read the call.");
    }
}

static void fail(struct rest_call *call, unsigned status, struct span message)
{
    call->status = status;
    call->error_code = NULL;
    error_set(&call->error, "%.*s", SPAN_ARGS(message));
}

/* A failure anywhere outweighs a success, and that outweighs finding nobody. */
static bool on_answer(struct cluster_request *cluster_request, struct span answer)
{
    struct rest_call *call = CONTAINER_OF(cluster_request, struct rest_call, cluster_request);
    struct span status = span_cut(&answer, ' ');
    if (!span_lists(SPAN("200,204,404"), status))
        fail(call, span_equal(status, SPAN("409")) ? 409 : 503, answer);
    else if (span_equal(status, SPAN("200")) && call->status == 404)
        call->status = 200;
    else if (span_equal(status, SPAN("200")) && call->action == rest_list)
        put(&call->members, answer);
    return has_final_answer(call);
}

static void on_end(struct cluster_request *cluster_request, bool is_complete)
{
    struct rest_call *call = CONTAINER_OF(cluster_request, struct rest_call, cluster_request);
    if (!is_complete)
        fail(call, 503, SPAN("A node did not answer in time; the others have done their part."));
    call->done(call);
}

static void on_caller_gone(struct http_owner *owner)
{
    struct rest_call *call = CONTAINER_OF(owner, struct rest_call, owner);
    call->hub->wps->cluster->cancel(&call->cluster_request);
    rest_call_free(call);
}

/* Returns whether answers are now awaited. */
static bool ask_other_nodes(struct rest_call *call)
{
    struct cluster *cluster = call->hub->wps->cluster;
    if (!cluster || !is_forwarded(call->action) || call->status == 400 || has_final_answer(call) ||
        (call->connection.len > 0 && !is_elsewhere(cluster, call->connection)))
        return false;
    struct writer query = { 0 };
    put_query(&query, call->request);
    call->cluster_request = (struct cluster_request){ on_answer, .ended = on_end };
    enum cluster_request_start start = CLUSTER_REQUEST_FAILED;
    if (!query.failed)
        start = cluster->ask(cluster, &call->cluster_request, call->connection, written(&query));
    writer_free(&query);
    if (start == CLUSTER_REQUEST_FAILED)
        fail(call, 503,
             SPAN("NATS is away, or cannot take the call; only this node has done its part."));
    if (start != CLUSTER_REQUEST_PENDING)
        return false;
    call->owner.closed = on_caller_gone;
    call->http->owner = &call->owner;
    return true;
}

void rest_forward(struct rest_call *call, rest_done_fn *done)
{
    call->done = done;
    if (!ask_other_nodes(call))
        done(call);
}
