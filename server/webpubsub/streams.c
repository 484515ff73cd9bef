#include "server/webpubsub/streams.h"

#include <stdlib.h>

#include "server/webpubsub/publish.h"

enum { MAX_STREAMS = 100, CLOSING_MS = 50 };

struct stream {
    LIST_ENTRY(stream) link;
    struct client *client;
    struct timer idle;
    uint64_t idle_timeout_ms, next_id;
    bool no_echo;
    bool closing; /* It has ended, and only its writer is still to be told. */
    struct span id, group;
    char names[];
};

static const struct wps_error no_error,
    forbidden = { "Forbidden", .message = BYTES("The client may not send to the stream's group. It "
                                                "lacks the role webpubsub.sendToGroup.") };

static void send_closed(const struct client *client, struct span id, struct wps_error error)
{
    client->subprotocol->codec->put_stream_closed(client_frame(client), id, error);
    client_send_frame(client);
}

static void send_stream_ack(const struct stream *stream, bool in_order)
{
    stream->client->subprotocol->codec->put_stream_ack(client_frame(stream->client), stream->id,
                                                       stream->next_id, in_order);
    client_send_frame(stream->client);
}

static void publish(struct stream *stream, struct wps_payload payload, bool is_last,
                    struct wps_error error)
{
    struct wps_stream_part part = { stream->id, stream->next_id++, is_last, error };
    publish_to_group(stream->client,
                     (struct wps_message){ payload, stream->group, .stream = &part },
                     stream->no_echo);
}

static void publish_end(struct stream *stream, struct wps_error error)
{
    publish(stream, (struct wps_payload){ .type = WPS_NO_DATA }, true, error);
    router_flush(stream->client->wps->router);
}

/*
 * Node's client fails end() if streamClosed overtakes the completion of its own TLS write, as it
 * does on loopback. So the writer is told a little later.
 */
static void begin_closing(struct stream *stream, struct wps_error for_readers)
{
    stream->closing = true;
    loop_set_timer(stream->client->wps->loop, &stream->idle, CLOSING_MS);
    publish_end(stream, for_readers);
}

/* `error` is ignored if the stream is closing. */
static void end_stream(struct stream *stream, struct wps_error error)
{
    if (!stream->closing)
        publish_end(stream, error);
    if (stream->client->state == CLIENT_LIVE)
        send_closed(stream->client, stream->id, stream->closing ? no_error : error);
    timer_cancel(&stream->idle);
    LIST_REMOVE(stream, link);
    free(stream);
}

static void on_idle(struct timer *timer)
{
    struct wps_error error = wps_error_of("IdleTimeout", "The stream was idle for too long.");
    end_stream(CONTAINER_OF(timer, struct stream, idle), error);
}

static void keep_alive(struct stream *stream)
{
    loop_set_timer(stream->client->wps->loop, &stream->idle, stream->idle_timeout_ms);
}

static struct wps_error start_stream(struct client *client, const struct wps_request *request)
{
    if (!permissions_allow(&client->permissions, SEND_TO_GROUP, request->group))
        return forbidden;
    struct stream *stream = malloc(sizeof *stream + request->stream_id.len + request->group.len);
    if (!stream)
        return wps_error_of("InternalServerError", "Out of memory.");
    *stream = (struct stream){ .client = client,
                               .idle.fire = on_idle,
                               .next_id = 1,
                               .idle_timeout_ms = request->idle_timeout_ms,
                               .no_echo = request->no_echo };
    char *group = mempcpy(stream->names, request->stream_id.data, request->stream_id.len);
    stream->id = (struct span){ stream->names, request->stream_id.len };
    stream->group =
        (struct span){ memcpy(group, request->group.data, request->group.len), request->group.len };
    LIST_INSERT_HEAD(&client->streams, stream, link);
    keep_alive(stream);
    send_stream_ack(stream, true);
    return no_error;
}

static void continue_stream(struct stream *stream, const struct wps_request *request)
{
    keep_alive(stream);
    if (request->payload.type == WPS_NO_DATA)
        return;
    bool in_order = request->sequence_id <= stream->next_id;
    if (request->sequence_id == stream->next_id)
        publish(stream, request->payload, false, no_error);
    send_stream_ack(stream, in_order);
}

/* A closing stream is ended early if it has this id, or takes up the last place. */
static struct stream *find_open(struct client *client, struct span id, size_t *others)
{
    struct stream *found = NULL, *closing = NULL, *stream;
    *others = 0;
    LIST_FOREACH (stream, &client->streams, link) {
        if (span_equal(stream->id, id)) {
            found = stream;
        } else {
            closing = stream->closing ? stream : closing;
            ++*others;
        }
    }
    if (found && !found->closing)
        return found;
    if (found) {
        end_stream(found, no_error);
    } else if (closing && *others >= MAX_STREAMS) {
        end_stream(closing, no_error);
        --*others;
    }
    return NULL;
}

void streams_handle(struct client *client, const struct wps_request *request)
{
    size_t others;
    struct stream *stream = find_open(client, request->stream_id, &others);
    struct wps_error error = no_error;
    if (request->type == WPS_STREAM_START && stream) {
        end_stream(stream, wps_error_of("BadRequest", "The stream's id was used again."));
    } else if (request->type == WPS_STREAM_START && others >= MAX_STREAMS) {
        error = wps_error_of("BadRequest", "100 streams are open.");
    } else if (request->type == WPS_STREAM_START) {
        error = start_stream(client, request);
    } else if (!stream) {
        error = wps_error_of("StreamNotFound", "No such stream is open.");
    } else if (!permissions_allow(&client->permissions, SEND_TO_GROUP, stream->group)) {
        end_stream(stream, forbidden);
    } else if (request->type == WPS_STREAM_DATA) {
        continue_stream(stream, request);
    } else {
        struct wps_error given = { "UserError", request->error_message, request->error_code };
        begin_closing(stream, request->has_error ? given : no_error);
    }
    if (error.name)
        send_closed(client, request->stream_id, error);
}

void streams_abandon(struct client *client)
{
    struct wps_error error = wps_error_of("InternalServerError", "The stream's writer has gone.");
    for (struct stream *stream = LIST_FIRST(&client->streams), *next; stream; stream = next) {
        next = LIST_NEXT(stream, link);
        end_stream(stream, error);
    }
}
