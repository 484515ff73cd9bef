#include "server/webpubsub/publish.h"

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

/* What another front end publishes is a message to the group, from no user. */
static bool encode(const struct wire_format *wire, const struct publication *publication,
                   struct buffer *batch)
{
    struct client_format *format = CONTAINER_OF(wire, struct client_format, wire);
    struct writer *scratch = writer_reset(&format->wps->encoded);
    const struct publication_details *details = details_of(publication);
    if (format->current_batch) /* That batch has been delivered, and a new one begins. */
        kept_batch_release(format->current_batch);
    format->current_batch = NULL;
    if (details)
        return format->subprotocol->encode(&details->message, scratch, batch);
    struct wps_message message = { wps_payload_of(publication->payload),
                                   .group = publication->topic };
    return format->subprotocol->encode(&message, scratch, batch);
}

static struct client *client_of(const struct subscriber *subscriber)
{
    return CONTAINER_OF(subscriber, struct client, subscriber);
}

static void deliver_as_is(struct subscriber *subscriber, const struct writer *batch)
{
    struct http_conn *http = client_of(subscriber)->http;
    if (http)
        conn_write_from(&http->conn, batch);
}

/* Evicts the largest backlogs, so that those who acknowledge do not pay for those who do not. */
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
        client_evict(largest);
    }
}

static void deliver_numbered(struct subscriber *subscriber, const struct writer *batch)
{
    struct client *client = client_of(subscriber);
    struct webpubsub *wps = client->wps;
    struct client_format *format = CONTAINER_OF(subscriber->format, struct client_format, wire);
    struct backlog *backlog = &client->backlog;
    if (client->state != CLIENT_LIVE)
        return;
    if (!format->current_batch && !batch->failed)
        format->current_batch = kept_batch_new(written(batch), &wps->kept_bytes);
    uint64_t last_id = backlog->last_id;
    if (!format->current_batch || !backlog_add(backlog, format->current_batch) ||
        backlog->last_id - backlog->acked > wps->limits.max_unacked ||
        backlog->bytes > wps->limits.max_unacked_bytes) {
        client_evict(client);
    } else if (client->http) {
        client->subprotocol->put_numbered(writer_reset(&wps->numbered), written(batch), last_id);
        conn_write_from(&client->http->conn, &wps->numbered);
    }
    keep_within_total(wps);
}

void formats_add(struct webpubsub *wps)
{
    for (size_t i = 0; i < SUBPROTOCOL_COUNT; i++) {
        struct wire_format wire = { encode, .deliver = subprotocols[i].put_numbered
                                                           ? deliver_numbered
                                                           : deliver_as_is };
        wps->formats[i] = (struct client_format){ wire, wps, .subprotocol = &subprotocols[i] };
        router_add_format(wps->router, &wps->formats[i].wire);
    }
}

struct client *as_client(const struct subscriber *subscriber)
{
    return subscriber->format->encode == encode ? client_of(subscriber) : NULL;
}

struct client *client_next(const struct subscription **cursor)
{
    struct client *client = NULL;
    for (struct subscriber *subscriber; !client && (subscriber = router_next(cursor));)
        client = as_client(subscriber);
    return client;
}

void publish_to_group(struct client *sender, struct wps_message message, bool no_echo)
{
    struct publication_details details = { .message = message };
    details.message.sender = sender->user;
    struct publication publication = publication_of(&details);
    publication.except = no_echo ? &sender->subscriber : NULL;
    router_publish(sender->wps->router, sender->hub->groups, &publication);
}

void send_to_client(struct client *client, struct wps_payload payload)
{
    struct publication_details details = { .message.payload = payload };
    struct publication publication = publication_of(&details);
    router_send(client->wps->router, &client->subscriber, &publication);
}
