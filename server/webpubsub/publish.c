#include "server/webpubsub/publish.h"

#include "server/webpubsub/http_errors.h"

static const char extension_type[] = "webpubsub";

const struct publication_details *details_of(const struct publication *publication)
{
    const struct extension *found = find_extension(publication, extension_type);
    return found ? CONTAINER_OF(found, const struct publication_details, extension) : NULL;
}

struct publication publication_of(struct publication_details *details)
{
    details->extension.type = extension_type;
    return (struct publication){ details->message.group, details->message.payload.data,
                                 .extensions = &details->extension,
                                 .needs_extension = wps_is_more_than_data(&details->message) };
}

static struct webpubsub *webpubsub_of(const struct wire_format *format)
{
    return CONTAINER_OF(format, const struct client_format, wire)->wps;
}

static bool append_frame(struct buffer *batch, enum ws_opcode opcode, struct span payload)
{
    char header[WS_HEADER_MAX];
    return buffer_append(batch, (struct span){ header, ws_header(opcode, payload.len, header) }) &&
           buffer_append(batch, payload);
}

/* What another front end publishes is a message to the group, from no user. */
static void put_message(struct writer *out, const struct publication *publication)
{
    const struct publication_details *details = details_of(publication);
    if (details)
        put_wps_open_message(out, &details->message);
    else
        put_wps_open_message(out, &(struct wps_message){ wps_payload_of(publication->payload),
                                                         .group = publication->topic });
}

static bool encode_simple(const struct wire_format *format, const struct publication *publication,
                          struct buffer *batch)
{
    const struct publication_details *details = details_of(publication);
    enum wps_data_type type =
        details ? details->message.payload.type : wps_payload_of(publication->payload).type;
    (void)format;
    return type == WPS_NO_DATA ||
           append_frame(batch, type == WPS_DATA_BINARY ? WS_BINARY : WS_TEXT, publication->payload);
}

static bool encode_json(const struct wire_format *format, const struct publication *publication,
                        struct buffer *batch)
{
    struct writer *object = writer_reset(&webpubsub_of(format)->encoded);
    put_message(object, publication);
    put_text(object, "}");
    return !object->failed && append_frame(batch, WS_TEXT, written(object));
}

static bool encode_reliable(const struct wire_format *format, const struct publication *publication,
                            struct buffer *batch)
{
    struct webpubsub *wps = webpubsub_of(format);
    struct writer *object = writer_reset(&wps->encoded);
    kept_batch_release(wps->current_batch); /* that was the batch before this */
    wps->current_batch = NULL;
    put_message(object, publication);
    return !object->failed && batch_append_record(batch, written(object));
}

static void deliver_as_is(struct subscriber *subscriber, const struct writer *batch)
{
    struct peer *peer = client_of(subscriber)->peer;
    if (peer)
        conn_write_from(&peer->conn, batch);
}

/* Dooms the largest backlogs, so that those who acknowledge do not pay for those who do not. */
static void keep_within_total(struct webpubsub *wps)
{
    while (wps->kept_bytes > daemon_settings.limits.max_total) {
        struct client *largest = NULL;
        for (struct table_link *link = NULL; (link = table_next(&wps->clients, link));) {
            struct client *client = CONTAINER_OF(link, struct client, link);
            if (client->backlog.bytes > (largest ? largest->backlog.bytes : 0))
                largest = client;
        }
        if (!largest)
            return;
        client_doom(largest);
    }
}

static void deliver_numbered(struct subscriber *subscriber, const struct writer *batch)
{
    struct client *client = client_of(subscriber);
    struct webpubsub *wps = client->wps;
    struct backlog *backlog = &client->backlog;
    if (client->state != CLIENT_LIVE)
        return;
    if (!wps->current_batch && !batch->failed)
        wps->current_batch = kept_batch_new(written(batch), &wps->kept_bytes);
    struct writer *frames = client->peer ? writer_reset(&wps->numbered) : NULL;
    if (!wps->current_batch || !backlog_add(backlog, wps->current_batch, frames) ||
        backlog->last_id - backlog->acked > wps->limits.max_unacked ||
        backlog->bytes > wps->limits.max_unacked_bytes)
        client_doom(client);
    else if (frames)
        conn_write_from(&client->peer->conn, frames);
    keep_within_total(wps);
}

void formats_add(struct webpubsub *wps)
{
    static const struct wire_format formats[CLIENT_KINDS] = {
        [CLIENT_SIMPLE] = { encode_simple, .deliver = deliver_as_is },
        [CLIENT_JSON] = { encode_json, .deliver = deliver_as_is },
        [CLIENT_RELIABLE] = { encode_reliable, .deliver = deliver_numbered },
    };
    for (size_t kind = 0; kind < CLIENT_KINDS; kind++) {
        wps->formats[kind] = (struct client_format){ formats[kind], wps };
        router_add_format(&wps->pubsub->router, &wps->formats[kind].wire);
    }
}

bool is_client(const struct subscriber *subscriber)
{
    return subscriber->format->deliver == deliver_as_is ||
           subscriber->format->deliver == deliver_numbered;
}

void publish_to_group(struct client *sender, struct wps_message message, bool no_echo)
{
    struct publication_details details = { .message = message };
    details.message.sender = sender->user;
    struct publication publication = publication_of(&details);
    publication.except = no_echo ? &sender->subscriber : NULL;
    router_publish(&sender->wps->pubsub->router, sender->hub->groups, &publication);
}

void send_to_client(struct client *client, struct wps_payload payload)
{
    struct publication_details details = { .message.payload = payload };
    struct publication publication = publication_of(&details);
    router_send(&client->wps->pubsub->router, &client->subscriber, &publication);
}
