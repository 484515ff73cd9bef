#include "server/gateway/nats/bridge.h"

#include <stdlib.h>

#include "common/log.h"
#include "protocol/nats/envelope.h"
#include "protocol/nats/subject.h"
#include "server/gateway/nats/settings.h"
#include "server/gateway/nats/subscribe_barrier.h"
#include "server/line/line_server.h"
#include "server/webpubsub/selection.h"

#define CONNECTION "connection"

/* A topic with a subscriber here. Finding it by its subject spares decoding that. */
struct interest {
    struct table_link link;
    const struct topic_space *space;
    struct span subject, topic;
    char names[];
};

struct bridge {
    struct station *station;
    struct service *service;
    struct link *link;
    struct table interests;
    struct inquiries inquiries;
    struct confirmer confirmer;

    struct mirror mirror;
    struct cluster cluster;
    struct link_handler link_handler;
    struct task farewell;

    struct writer subject, headers, room; /* for the work of a moment */
};

static struct writer *begin_subject(struct bridge *bridge, const char *hub, const char *kind)
{
    struct writer *subject = writer_reset(&bridge->subject);
    put_text(subject, nats_settings.prefix);
    put_subject_token(subject, span_of(hub));
    put_text(subject, ".");
    put_text(subject, kind);
    return subject;
}

/* Empty: out of memory. */
static struct span subject_for(struct bridge *bridge, const struct topic_space *space,
                               struct span topic)
{
    struct writer *subject = begin_subject(bridge, space->owner, space->kind);
    if (strcmp(space->kind, HUB_EVERYONE) != 0)
        put_subject_token(subject, topic);
    return written(subject);
}

/* Subscriptions */

static struct span subject_of(const struct table_link *link)
{
    return CONTAINER_OF(link, const struct interest, link)->subject;
}

static struct interest *find_interest(const struct bridge *bridge, struct span subject)
{
    struct table_link *link = table_find(&bridge->interests, subject);
    return link ? CONTAINER_OF(link, struct interest, link) : NULL;
}

static void free_interest(struct table_link *link)
{
    free(CONTAINER_OF(link, struct interest, link));
}

static struct interest *on_topic_began(struct mirror *mirror, const struct topic_space *space,
                                       struct span topic)
{
    struct bridge *bridge = CONTAINER_OF(mirror, struct bridge, mirror);
    struct span subject = subject_for(bridge, space, topic);
    struct interest *interest =
        subject.len > 0 ? malloc(sizeof *interest + subject.len + topic.len) : NULL;
    if (!interest || !link_subscribe(bridge->link, subject, false)) {
        free(interest);
        return NULL;
    }
    char *name = mempcpy(interest->names, subject.data, subject.len);
    interest->space = space;
    interest->subject = (struct span){ interest->names, subject.len };
    interest->topic = (struct span){ memcpy(name, topic.data, topic.len), topic.len };
    table_insert(&bridge->interests, &interest->link);
    confirmer_request(&bridge->confirmer);
    return interest;
}

static void on_topic_ended(struct mirror *mirror, struct interest *interest)
{
    struct bridge *bridge = CONTAINER_OF(mirror, struct bridge, mirror);
    link_unsubscribe(bridge->link, interest->subject);
    table_remove(&bridge->interests, &interest->link);
    free(interest);
}

/* To NATS */

static struct span headers_for(struct bridge *bridge, const struct publication_details *details)
{
    put_envelope(
        writer_reset(&bridge->headers),
        &(struct envelope){ details->message, details->filter, .excluded = details->excluded });
    return written(&bridge->headers);
}

/* With the subject and the headers that have just been written. */
static bool send_payload(struct bridge *bridge, struct span payload)
{
    static struct log_limit losses;
    struct nats_message message = { written(&bridge->subject), written(&bridge->headers), payload };
    if (!bridge->subject.failed && !bridge->headers.failed)
        return link_publish(bridge->link, &message, false);
    log_limited(&losses, "dropped a message for NATS: out of memory");
    return false;
}

static void on_published(struct mirror *mirror, const struct topic_space *space,
                         const struct publication *publication)
{
    struct bridge *bridge = CONTAINER_OF(mirror, struct bridge, mirror);
    struct span payload = publication->payload;
    subject_for(bridge, space, publication->topic);
    writer_reset(&bridge->headers);
    if (publication->details)
        headers_for(bridge, publication->details);
    else if (publication->is_line && memchr(payload.data, '\0', payload.len))
        put_line_envelope(&bridge->headers); /* without a NUL, nothing in it would be escaped */
    send_payload(bridge, payload);
}

static bool can_carry(struct cluster *cluster, const struct publication_details *details)
{
    struct bridge *bridge = CONTAINER_OF(cluster, struct bridge, cluster);
    struct nats_message message = { .headers = headers_for(bridge, details),
                                    .payload = details->message.payload.data };
    return link_can_carry(bridge->link, &message);
}

static bool send_to_connection(struct cluster *cluster, const struct hub *hub,
                               struct span connection, const struct publication_details *details)
{
    struct bridge *bridge = CONTAINER_OF(cluster, struct bridge, cluster);
    struct writer *subject = begin_subject(bridge, hub->name, CONNECTION);
    put_subject_token(subject, node_of(connection));
    put_subject_token(subject, connection);
    headers_for(bridge, details);
    return send_payload(bridge, details->message.payload.data);
}

static enum inquiry_start ask(struct cluster *cluster, struct inquiry *inquiry,
                              struct span connection, struct span question)
{
    return inquiry_begin(&CONTAINER_OF(cluster, struct bridge, cluster)->inquiries, inquiry,
                         node_of(connection), question, nats_settings.timeout_ms);
}

/* From NATS. These return NULL, or what is wrong with the message. */

static const char *publish_enveloped(struct bridge *bridge, const struct interest *interest,
                                     const struct nats_message *message, struct error *err)
{
    struct envelope envelope;
    const char *fault = envelope_read(message, &bridge->room, &envelope);
    if (fault)
        return fault;
    struct selection selection = { NULL, envelope.excluded };
    if (envelope.filter.len > 0 && !(selection.filter = filter_compile(envelope.filter, err)))
        return err->text;

    struct publication_details details = { .message = envelope.message };
    if (strcmp(interest->space->kind, HUB_GROUPS) == 0)
        details.message.group = interest->topic;
    struct publication publication = {
        interest->topic,
        message->payload,
        .details = &details,
        .needs_details = wps_is_more_than_data(&details.message),
        .is_from_mirror = true,
        .is_line = envelope.is_line && !wps_is_more_than_data(&details.message) &&
                   message->payload.len <= broker_settings.max_line,
    };
    if (selection.filter || selection.excluded.len > 0)
        selection_publish(selection, &bridge->station->router, interest->space, &publication);
    else
        router_publish(&bridge->station->router, interest->space, &publication);
    filter_free(selection.filter);
    return NULL;
}

/* It may also be a late message on a topic that has ended. */
static const char *give_to_connection(struct bridge *bridge, const struct nats_message *message)
{
    char room[3 * WPS_HUB_MAX];
    struct span id = message->subject;
    span_cut(&id, '.');
    struct span token = span_cut(&id, '.'), kind = span_cut(&id, '.');
    span_cut(&id, '.');
    if (!bridge->service || !span_equal(kind, SPAN(CONNECTION)))
        return NULL;
    struct span name = token.len <= sizeof room ? percent_decode(token, false, room) : SPAN("");
    if (!wps_is_hub(name))
        return "the hub's name is invalid";
    struct envelope envelope;
    const char *fault = envelope_read(message, &bridge->room, &envelope);
    struct hub *hub = fault ? NULL : hub_hold(bridge->service, name);
    struct client *client = hub ? client_find(hub, id) : NULL;
    if (client)
        send_to_client(client, envelope.message.payload);
    if (hub)
        hub_release(hub);
    return fault;
}

static void on_received(struct link_handler *handler, const struct nats_message *message)
{
    static struct log_limit faults;
    struct bridge *bridge = CONTAINER_OF(handler, struct bridge, link_handler);
    const struct interest *interest = find_interest(bridge, message->subject);
    const char *fault = NULL;
    struct error err;
    if (interest && message->headers.len == 0 && strcmp(interest->space->kind, HUB_GROUPS) == 0)
        router_publish(
            &bridge->station->router, interest->space,
            &(struct publication){ interest->topic, message->payload, .is_from_mirror = true });
    else if (interest)
        fault = publish_enveloped(bridge, interest, message, &err);
    else if (!roster_take(&bridge->inquiries.roster, message))
        fault = give_to_connection(bridge, message);
    if (fault)
        log_limited(&faults, "ignored a message on %.200s: %s", message->subject.data, fault);
}

static void on_paused(struct link_handler *handler)
{
    router_settle(&CONTAINER_OF(handler, struct bridge, link_handler)->station->router);
}

static void on_link_changed(struct link_handler *handler, bool is_up)
{
    inquiries_link_changed(&CONTAINER_OF(handler, struct bridge, link_handler)->inquiries, is_up);
}

static void on_probed(struct link_handler *handler)
{
    confirmer_probed(&CONTAINER_OF(handler, struct bridge, link_handler)->confirmer);
}

/* Opening and closing */

static bool listen_for_connections(struct bridge *bridge)
{
    struct writer *subject = writer_reset(&bridge->subject);
    put_text(subject, nats_settings.prefix);
    put_text(subject, ".*." CONNECTION ".");
    put_text(subject, bridge->cluster.node);
    put_text(subject, ".*");
    return !subject->failed && link_subscribe(bridge->link, written(subject), false);
}

static void close_bridge(struct task *task)
{
    struct bridge *bridge = CONTAINER_OF(task, struct bridge, farewell);
    bridge->station->router.mirror = NULL;
    inquiries_close(&bridge->inquiries);
    confirmer_stop(&bridge->confirmer);
    link_close(bridge->link);
    table_free(&bridge->interests, free_interest);
    writer_free(&bridge->subject);
    writer_free(&bridge->headers);
    writer_free(&bridge->room);
}

int bridge_open(struct station *station, const char *hub, struct service *service,
                struct error *err)
{
    static struct bridge bridge;
    bridge = (struct bridge){
        .mirror = { on_topic_began, on_topic_ended, on_published },
        .cluster = { bridge.inquiries.roster.id, can_carry, send_to_connection, ask,
                     inquiry_withdraw },
        .link_handler = { on_received, on_paused, on_link_changed, on_probed },
        .farewell.run = close_bridge,
    };
    bridge.station = station;
    bridge.service = service;
    if (nats_load_logins(err) < 0 ||
        !(bridge.link = link_open(station->loop, &bridge.link_handler, err)))
        return -1;
    station_add_farewell(station, &bridge.farewell);
    confirmer_init(&bridge.confirmer, station, &bridge.inquiries);
    if (!inquiries_open(&bridge.inquiries, station->loop, bridge.link, service) ||
        !table_init(&bridge.interests, subject_of) || (service && !listen_for_connections(&bridge)))
        return error_sys(err, "cannot start");
    station->topics.owner = hub;
    station->topics.kind = HUB_GROUPS;
    station->router.mirror = &bridge.mirror;
    if (service)
        service->cluster = &bridge.cluster;
    return 0;
}
