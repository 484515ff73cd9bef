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

/* This topic has a subscriber here. It is found by its subject, which spares decoding that. */
struct bridged_topic {
    struct table_link link;
    const struct topic_space *space;
    struct span subject, topic;
    bool is_group;
    char names[];
};

struct bridge {
    struct pubsub *pubsub;
    struct webpubsub *webpubsub;
    struct hub_space shared; /* This only names the topics that all front ends share. */
    struct nats_conn *conn;
    struct table topics;
    struct cluster_requests requests;
    struct subscribe_barrier barrier;

    struct bridge_hooks hooks;
    struct cluster cluster;
    struct nats_conn_handler conn_handler;
    struct task shutdown_hook;

    struct writer subject, headers, scratch; /* Each of these is valid only until its next use. */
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

static const struct hub_space *names_of(const struct bridge *bridge,
                                        const struct topic_space *space)
{
    return space == &bridge->pubsub->topics ? &bridge->shared
                                            : CONTAINER_OF(space, const struct hub_space, space);
}

/* Returns an empty span if memory runs out. */
static struct span subject_for(struct bridge *bridge, const struct topic_space *space,
                               struct span topic)
{
    const struct hub_space *names = names_of(bridge, space);
    struct writer *subject = begin_subject(bridge, names->hub, names->kind);
    if (strcmp(names->kind, HUB_EVERYONE) != 0)
        put_subject_token(subject, topic);
    return written(subject);
}

static struct span subject_of(const struct table_link *link)
{
    return CONTAINER_OF(link, const struct bridged_topic, link)->subject;
}

static struct bridged_topic *find_topic(const struct bridge *bridge, struct span subject)
{
    struct table_link *link = table_find(&bridge->topics, subject);
    return link ? CONTAINER_OF(link, struct bridged_topic, link) : NULL;
}

static void free_topic(struct table_link *link)
{
    free(CONTAINER_OF(link, struct bridged_topic, link));
}

static struct bridged_topic *on_topic_began(struct bridge_hooks *hooks,
                                            const struct topic_space *space, struct span topic)
{
    struct bridge *bridge = CONTAINER_OF(hooks, struct bridge, hooks);
    struct span subject = subject_for(bridge, space, topic);
    struct bridged_topic *bridged =
        subject.len > 0 ? malloc(sizeof *bridged + subject.len + topic.len) : NULL;
    if (!bridged || !nats_conn_subscribe(bridge->conn, subject, false)) {
        free(bridged);
        return NULL;
    }
    char *name = mempcpy(bridged->names, subject.data, subject.len);
    bridged->space = space;
    bridged->is_group = strcmp(names_of(bridge, space)->kind, HUB_GROUPS) == 0;
    bridged->subject = (struct span){ bridged->names, subject.len };
    bridged->topic = (struct span){ memcpy(name, topic.data, topic.len), topic.len };
    table_insert(&bridge->topics, &bridged->link);
    barrier_request(&bridge->barrier);
    return bridged;
}

static void on_topic_ended(struct bridge_hooks *hooks, struct bridged_topic *bridged)
{
    struct bridge *bridge = CONTAINER_OF(hooks, struct bridge, hooks);
    nats_conn_unsubscribe(bridge->conn, bridged->subject);
    table_remove(&bridge->topics, &bridged->link);
    free(bridged);
}

static struct span headers_for(struct bridge *bridge, const struct publication_details *details)
{
    put_envelope(
        writer_reset(&bridge->headers),
        &(struct envelope){ details->message, details->filter, .excluded = details->excluded });
    return written(&bridge->headers);
}

/* Sends the payload with the subject and the headers that have just been written. */
static bool send_payload(struct bridge *bridge, struct span payload)
{
    static struct log_limit losses;
    struct nats_message message = { written(&bridge->subject), written(&bridge->headers), payload };
    if (!bridge->subject.failed && !bridge->headers.failed)
        return nats_conn_publish(bridge->conn, &message, false);
    log_limited(&losses, "dropped a message for NATS: out of memory");
    return false;
}

static void on_published(struct bridge_hooks *hooks, const struct topic_space *space,
                         const struct publication *publication)
{
    struct bridge *bridge = CONTAINER_OF(hooks, struct bridge, hooks);
    struct span payload = publication->payload;
    subject_for(bridge, space, publication->topic);
    writer_reset(&bridge->headers);
    const struct publication_details *details = details_of(publication);
    if (details)
        headers_for(bridge, details);
    else if (find_extension(publication, line_extension_type) &&
             memchr(payload.data, '\0', payload.len))
        put_line_envelope(&bridge->headers); /* Without a NUL, nothing would be escaped. */
    send_payload(bridge, payload);
}

static bool can_carry(struct cluster *cluster, const struct publication_details *details)
{
    struct bridge *bridge = CONTAINER_OF(cluster, struct bridge, cluster);
    struct nats_message message = { .headers = headers_for(bridge, details),
                                    .payload = details->message.payload.data };
    return nats_conn_can_carry(bridge->conn, &message);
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

static enum cluster_request_start ask(struct cluster *cluster, struct cluster_request *request,
                                      struct span connection, struct span query)
{
    return cluster_request_begin(&CONTAINER_OF(cluster, struct bridge, cluster)->requests, request,
                                 node_of(connection), query, nats_settings.timeout_ms);
}

/* This function and the next return NULL, or what is wrong with a message from NATS. */

static const char *publish_enveloped(struct bridge *bridge, const struct bridged_topic *bridged,
                                     const struct nats_message *message, struct error *err)
{
    struct envelope envelope;
    const char *fault = envelope_decode(message, &bridge->scratch, &envelope);
    if (fault)
        return fault;
    struct selection selection = { NULL, envelope.excluded };
    if (envelope.filter.len > 0 && !(selection.filter = filter_compile(envelope.filter, err)))
        return err->text;

    struct publication_details details = { .message = envelope.message };
    if (bridged->is_group)
        details.message.group = bridged->topic;
    static const struct extension from_line = { .type = line_extension_type };
    struct publication publication = publication_of(&details);
    publication.topic = bridged->topic;
    publication.payload = message->payload;
    publication.is_local = true;
    if (envelope.is_line && !publication.needs_extension &&
        message->payload.len <= line_settings.max_line)
        details.extension.next = &from_line;
    if (selection.filter || selection.excluded.len > 0)
        selection_publish(selection, &bridge->pubsub->router, bridged->space, &publication);
    else
        router_publish(&bridge->pubsub->router, bridged->space, &publication);
    filter_free(selection.filter);
    return NULL;
}

/* The message may also be a late one on a topic that has ended, and is then ignored. */
static const char *deliver_to_connection(struct bridge *bridge, const struct nats_message *message)
{
    char scratch[3 * WPS_HUB_MAX];
    struct span id = message->subject;
    span_cut(&id, '.');
    struct span token = span_cut(&id, '.'), kind = span_cut(&id, '.');
    span_cut(&id, '.');
    if (!bridge->webpubsub || !span_equal(kind, SPAN(CONNECTION)))
        return NULL;
    struct span name =
        token.len <= sizeof scratch ? percent_decode(token, false, scratch) : SPAN("");
    if (!wps_is_hub(name))
        return "the hub's name is invalid";
    struct envelope envelope;
    const char *fault = envelope_decode(message, &bridge->scratch, &envelope);
    struct hub *hub = fault ? NULL : hub_hold(bridge->webpubsub, name);
    struct client *client = hub ? client_find(hub, id) : NULL;
    if (client)
        send_to_client(client, envelope.message.payload);
    if (hub)
        hub_release(hub);
    return fault;
}

static void on_received(struct nats_conn_handler *handler, const struct nats_message *message)
{
    static struct log_limit faults;
    struct bridge *bridge = CONTAINER_OF(handler, struct bridge, conn_handler);
    const struct bridged_topic *bridged = find_topic(bridge, message->subject);
    const char *fault = NULL;
    struct error err;
    if (bridged && message->headers.len == 0 && bridged->is_group)
        router_publish(&bridge->pubsub->router, bridged->space,
                       &(struct publication){ bridged->topic, message->payload, .is_local = true });
    else if (bridged)
        fault = publish_enveloped(bridge, bridged, message, &err);
    else if (!membership_handle(&bridge->requests.members, message))
        fault = deliver_to_connection(bridge, message);
    if (fault)
        log_limited(&faults, "ignored a message on %.200s: %s", message->subject.data, fault);
}

static void on_batch_ended(struct nats_conn_handler *handler)
{
    router_flush(&CONTAINER_OF(handler, struct bridge, conn_handler)->pubsub->router);
}

static void on_conn_changed(struct nats_conn_handler *handler, bool is_up)
{
    cluster_requests_conn_changed(&CONTAINER_OF(handler, struct bridge, conn_handler)->requests,
                                  is_up);
}

static void on_probed(struct nats_conn_handler *handler)
{
    barrier_probed(&CONTAINER_OF(handler, struct bridge, conn_handler)->barrier);
}

static bool listen_for_connections(struct bridge *bridge)
{
    struct writer *subject = writer_reset(&bridge->subject);
    put_text(subject, nats_settings.prefix);
    put_text(subject, ".*." CONNECTION ".");
    put_text(subject, bridge->cluster.node);
    put_text(subject, ".*");
    return !subject->failed && nats_conn_subscribe(bridge->conn, written(subject), false);
}

static void close_bridge(struct task *task)
{
    struct bridge *bridge = CONTAINER_OF(task, struct bridge, shutdown_hook);
    bridge->pubsub->router.hooks = NULL;
    cluster_requests_close(&bridge->requests);
    barrier_stop(&bridge->barrier);
    nats_conn_close(bridge->conn);
    table_free(&bridge->topics, free_topic);
    writer_free(&bridge->subject);
    writer_free(&bridge->headers);
    writer_free(&bridge->scratch);
}

int bridge_open(struct pubsub *pubsub, const char *hub, struct webpubsub *webpubsub,
                struct error *err)
{
    static struct bridge bridge;
    bridge = (struct bridge){
        .hooks = { on_topic_began, on_topic_ended, on_published },
        .cluster = { bridge.requests.members.id, can_carry, send_to_connection, ask,
                     cluster_request_cancel },
        .conn_handler = { on_received, on_batch_ended, on_conn_changed, on_probed },
        .shared = { .hub = hub, .kind = HUB_GROUPS },
        .shutdown_hook.run = close_bridge,
    };
    bridge.pubsub = pubsub;
    bridge.webpubsub = webpubsub;
    if (!(bridge.conn = nats_conn_open(pubsub->daemon.loop, &bridge.conn_handler, err)))
        return -1;
    daemon_on_shutdown(&pubsub->daemon, &bridge.shutdown_hook);
    barrier_init(&bridge.barrier, pubsub, &bridge.requests);
    if (!cluster_requests_open(&bridge.requests, pubsub->daemon.loop, bridge.conn, webpubsub) ||
        !table_init(&bridge.topics, subject_of) || (webpubsub && !listen_for_connections(&bridge)))
        return error_sys(err, "cannot start");
    pubsub->router.hooks = &bridge.hooks;
    if (webpubsub)
        webpubsub->cluster = &bridge.cluster;
    return 0;
}
