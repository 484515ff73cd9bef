#include "server/webpubsub/client_requests.h"

#include <stdlib.h>

#include "common/metrics.h"
#include "server/webpubsub/client_lifecycle.h"
#include "server/webpubsub/publish.h"
#include "server/webpubsub/streams.h"
#include "server/webpubsub/upstream/events.h"

enum { ACKS_REMEMBERED = 1000 };

static const struct wps_error success;

static bool is_duplicate(const struct client *client, struct wps_ack_id ack)
{
    if (!ack.given || ack.value > client->highest_ack)
        return false;
    for (struct span rest = buffer_span(&client->done_acks); rest.len > 0;)
        if (span_equal(span_take(&rest, sizeof ack.value), BYTES_OF(ack.value)))
            return true;
    return false;
}

/* Counts a refusal, and returns the error that tells the client of it. */
static struct wps_error refuse(enum refusal cause, const char *name, const char *message)
{
    metrics_refuse(cause);
    return wps_error_of(name, message);
}

static void acknowledge(struct client *client, struct wps_ack_id ack, struct wps_error error)
{
    if (!ack.given)
        return;
    if (!error.name) {
        if (buffer_len(&client->done_acks) == ACKS_REMEMBERED * sizeof ack.value)
            buffer_consume(&client->done_acks, sizeof ack.value);
        buffer_append(&client->done_acks, BYTES_OF(ack.value));
        client->highest_ack = MAX(client->highest_ack, ack.value);
    }
    client->subprotocol->codec->put_ack(client_frame(client), ack.value, error);
    client_send_frame(client);
}

static void forget_invocation(struct client *client)
{
    free(client->awaited_invocation);
    client->awaited_invocation = NULL;
}

static void on_event_reply(struct client *client, const struct event_reply *reply)
{
    struct wps_error error =
        reply->failure ? refuse(REFUSED_UNAVAILABLE, "InternalServerError", reply->failure)
                       : success;
    if (client->http)
        conn_pause(&client->http->conn, false);
    if (client->awaited_invocation) {
        client->subprotocol->codec->put_invoke_response(
            client_frame(client), span_of(client->awaited_invocation), &reply->payload, error);
        client_send_frame(client);
        forget_invocation(client);
    } else if (reply->payload.type != WPS_NO_DATA) {
        send_to_client(client, reply->payload);
    }
    acknowledge(client, client->awaited_ack, error);
    if (reply->failure && !client->subprotocol->codec)
        client_end(client, WS_SERVER_ERROR, reply->failure);
}

static struct wps_error act_on_group(struct client *client, const struct wps_request *request)
{
    bool sends = request->type == WPS_SEND_TO_GROUP;
    if (!permissions_allow(&client->permissions, sends ? SEND_TO_GROUP : JOIN_LEAVE_GROUP,
                           request->group))
        return refuse(
            REFUSED_UNAUTHORIZED, "Forbidden",
            sends
                ? "The client may not send to that group. It lacks the role webpubsub.sendToGroup."
                : "The client may not join or leave that group. It lacks the role "
                  "webpubsub.joinLeaveGroup.");
    if (sends)
        publish_to_group(client, (struct wps_message){ request->payload, .group = request->group },
                         request->no_echo);
    else if (request->type == WPS_LEAVE_GROUP)
        client_leave(client, request->group);
    else if (!client_join(client, request->group))
        return refuse(REFUSED_LIMIT, "Forbidden", "The connection is in too many groups.");
    else if (client->http)
        pubsub_hold_reply(client->wps->pubsub, &client->http->conn);
    return success;
}

static void handle_request(struct client *client, const struct wps_request *request)
{
    struct wps_error outcome = success;
    switch (request->type) {
    case WPS_JOIN_GROUP:
    case WPS_LEAVE_GROUP:
    case WPS_SEND_TO_GROUP:
        outcome = act_on_group(client, request);
        break;
    case WPS_INVOKE:
    case WPS_EVENT:
        client->awaited_ack = request->ack;
        if (request->type == WPS_EVENT ||
            replace_text(&client->awaited_invocation, request->invocation_id))
            upstream_send(client, false, request->event, request->payload, on_event_reply);
        else
            client_end(client, WS_SERVER_ERROR, "Out of memory.");
        return;
    case WPS_PING:
        client->subprotocol->codec->put_pong(client_frame(client));
        client_send_frame(client);
        break;
    case WPS_SEQUENCE_ACK:
        backlog_acknowledge(&client->backlog, request->sequence_id);
        break;
    case WPS_CANCEL_INVOCATION:
        if (client->awaited_invocation &&
            span_equal(request->invocation_id, span_of(client->awaited_invocation))) {
            upstream_cancel(client);
            forget_invocation(client);
        }
        break;
    case WPS_STREAM_START:
    case WPS_STREAM_DATA:
    case WPS_STREAM_END:
        streams_handle(client, request);
        break;
    }
    acknowledge(client, request->ack, outcome);
}

static void handle_simple(struct client *client, enum wps_data_type type, struct span data)
{
    struct wps_payload payload = { type, .data = data };
    if (!client->mode_group)
        upstream_send(client, false, SPAN("message"), payload, on_event_reply);
    else if (permissions_allow(&client->permissions, SEND_TO_GROUP, span_of(client->mode_group)))
        publish_to_group(client,
                         (struct wps_message){ payload, .group = span_of(client->mode_group) },
                         client->mode_no_echo);
    else
        client_end(
            client, WS_POLICY,
            "The client may not send to its group. It lacks the role webpubsub.sendToGroup.");
}

static void on_message(struct http_owner *owner, enum ws_opcode opcode, struct span message)
{
    struct client *client = CONTAINER_OF(owner, struct client, owner);
    const struct codec *codec = client->subprotocol->codec;
    struct wps_request request;
    struct error err;
    if (!codec)
        handle_simple(client, opcode == WS_TEXT ? WPS_DATA_TEXT : WPS_DATA_BINARY, message);
    else if (codec->decode_request(message, &client->wps->request_room, &request, &err) < 0)
        client_end(client, WS_INVALID_DATA, err.text);
    else if (is_duplicate(client, request.ack))
        acknowledge(client, request.ack,
                    refuse(REFUSED_CONFLICT, "Duplicate", "That ackId has been carried out."));
    else
        handle_request(client, &request);
}

static void on_close_requested(struct http_owner *owner, unsigned code)
{
    static const char reason[] = "The client closed the connection.";
    struct client *client = CONTAINER_OF(owner, struct client, owner);
    router_flush(client->wps->router);
    websocket_close(client->http, code, "");
    if (code == WS_NORMAL || code == WS_NO_CODE)
        client_end(client, WS_NORMAL, reason);
    else
        client_drop(client, reason);
}

static void on_failed(struct http_owner *owner, enum ws_close_code code, const char *reason)
{
    client_end(CONTAINER_OF(owner, struct client, owner), code, reason);
}

static bool awaits_event(const struct http_owner *owner)
{
    return CONTAINER_OF(owner, const struct client, owner)->awaited_event != NULL;
}

/* Only requests that keep the connection alive, or cancel the event, may overtake a slow event. */
static bool on_busy_message(struct http_owner *owner, enum ws_opcode opcode, struct span message)
{
    struct client *client = CONTAINER_OF(owner, struct client, owner);
    const struct codec *codec = client->subprotocol->codec;
    struct wps_request request;
    struct error ignored;
    if (!codec || opcode != codec->opcode ||
        codec->decode_request(message, &client->wps->request_room, &request, &ignored) < 0 ||
        (request.type != WPS_SEQUENCE_ACK && request.type != WPS_PING &&
         request.type != WPS_CANCEL_INVOCATION))
        return false;
    handle_request(client, &request);
    return true;
}

const struct websocket_handler client_handler = { on_message, on_close_requested, on_failed,
                                                  awaits_event, on_busy_message };
