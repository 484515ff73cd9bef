#include "server/webpubsub/upstream/events.h"

#include <stdio.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/log.h"
#include "server/webpubsub/upstream/cloud_event.h"
#include "server/webpubsub/upstream/validation.h"

enum { MAX_EVENTS = 20000, RETRIES = 3 };

struct upstream {
    struct webpubsub *wps;
    struct fetcher *fetcher;
    struct validator validator;
    LIST_HEAD(, event) events;
    size_t event_count, event_bytes;
};

/* An event has copies of all it needs, since it may outlive its client. */
struct event {
    LIST_ENTRY(event) link;
    struct upstream *upstream;
    struct client *client; /* This client awaits the reply, unless it is NULL. */
    event_reply_fn *on_reply;
    char name[WPS_HUB_MAX + 1];
    struct writer url, headers, body;
    struct validation_waiter waiter;
    struct fetch fetch;
    struct timer retry;
    int64_t deadline;
    unsigned retries;
};

struct upstream *upstream_new(struct webpubsub *wps, struct error *err)
{
    struct upstream *upstream = calloc(1, sizeof *upstream);
    struct loop *loop = wps->loop;
    error_set(err, "cannot start: out of memory");
    if (upstream && (upstream->fetcher = fetcher_new(loop, err)) &&
        validator_init(&upstream->validator, loop, upstream->fetcher,
                       &wps->config->endpoint.host)) {
        upstream->wps = wps;
        return upstream;
    }
    upstream_free(upstream);
    return NULL;
}

static void free_event(struct event *event)
{
    struct upstream *upstream = event->upstream;
    LIST_REMOVE(event, link);
    upstream->event_count--;
    upstream->event_bytes -= buffer_len(&event->body.buffer);
    validation_cancel(&event->waiter);
    timer_cancel(&event->retry);
    fetch_clear(upstream->fetcher, &event->fetch);
    writer_free(&event->url);
    writer_free(&event->headers);
    writer_free(&event->body);
    free(event);
}

void upstream_free(struct upstream *upstream)
{
    if (!upstream)
        return;
    for (struct event *event = LIST_FIRST(&upstream->events), *next; event; event = next) {
        next = LIST_NEXT(event, link);
        free_event(event);
    }
    validator_free(&upstream->validator);
    fetcher_free(upstream->fetcher);
    free(upstream);
}

bool upstream_is_busy(const struct upstream *upstream)
{
    return upstream->event_count > 0;
}

void upstream_stop_awaiting(struct client *client)
{
    if (client->awaited_event)
        client->awaited_event->client = NULL;
    client->awaited_event = NULL;
}

void upstream_cancel(struct client *client)
{
    if (client->awaited_event)
        free_event(client->awaited_event);
    client->awaited_event = NULL;
}

static void finish_event(struct event *event, const struct event_reply *reply)
{
    struct client *client = event->client;
    if (client) {
        upstream_stop_awaiting(client);
        event->on_reply(client, reply);
    }
    free_event(event);
}

/* The cause is for the operator alone: it may tell of the network behind the server. */
static void fail(struct event *event, const char *cause)
{
    static struct log_limit failures;
    char failure[64] = "The event handler could not be reached.";
    if (event->fetch.status != 0)
        snprintf(failure, sizeof failure, "The event handler answered %ld.", event->fetch.status);
    log_limited(&failures, "event %s to %s failed: %s", event->name,
                url_for_log(written_text(&event->url)).text, cause ? cause : failure);
    finish_event(event, &(struct event_reply){ (unsigned)event->fetch.status, .failure = failure });
}

static void succeed(struct event *event)
{
    struct span body = written(&event->fetch.body), content_type = SPAN(""), name, value;
    struct writer metadata = { 0 };
    for (struct span rest = written(&event->fetch.headers);
         event->client && fetch_take_header(&rest, &name, &value);) {
        handle_reply_header(event->client, name, value);
        put_header_as_metadata(&metadata, name, value);
        if (span_equal_nocase(name, SPAN("Content-Type")))
            content_type = value;
    }
    struct event_reply reply = { (unsigned)event->fetch.status, .body = body };
    struct wps_payload payload = { wps_data_type_of(content_type), body, written(&metadata) };
    if (payload.type == WPS_NO_DATA)
        payload.type = WPS_DATA_BINARY;
    if (body.len > 0 && wps_data_fault(&payload))
        reply.failure = "The event handler's reply does not match its Content-Type.";
    else if (body.len > 0)
        reply.payload = payload;
    finish_event(event, &reply);
    writer_free(&metadata);
}

static void attempt(struct event *event)
{
    struct fetch_request request = { "POST", written_text(&event->url), written(&event->headers),
                                     written(&event->body),
                                     (uint64_t)clock_ms_until(event->deadline) };
    if (!fetch_start(event->upstream->fetcher, &event->fetch, request))
        fail(event, "out of memory");
}

static void on_retry(struct timer *timer)
{
    attempt(CONTAINER_OF(timer, struct event, retry));
}

static void on_fetched(struct fetch *fetch)
{
    struct event *event = CONTAINER_OF(fetch, struct event, fetch);
    const struct webpubsub *wps = event->upstream->wps;
    uint64_t pause_ms = (2 * event->retries + 1) * wps->limits.retry_ms;
    bool may_retry =
        (fetch->status == 0 && !fetch->too_large) || fetch->status == 408 || fetch->status >= 500;
    if (fetch->status / 100 == 2)
        succeed(event);
    else if (may_retry && event->retries++ < RETRIES && clock_after(pause_ms) < event->deadline)
        loop_set_timer(wps->loop, &event->retry, pause_ms);
    else
        fail(event, fetch->status == 0 ? fetch->failure : NULL);
}

static void on_validated(struct validation_waiter *waiter, bool allowed)
{
    struct event *event = CONTAINER_OF(waiter, struct event, waiter);
    if (allowed)
        attempt(event);
    else
        finish_event(
            event, &(struct event_reply){ .failure = "The event handler failed its validation." });
}

/* If `on_reply` is NULL, nobody awaits the event. */
void upstream_send(struct client *client, bool is_system, struct span name,
                   struct wps_payload payload, event_reply_fn *on_reply)
{
    static struct log_limit overloads;
    struct webpubsub *wps = client->wps;
    struct upstream *upstream = wps->upstream;
    const char *hub = client->hub->name,
               *template = config_handler(wps->config, span_of(hub), is_system, name);
    bool has_room = upstream->event_count < MAX_EVENTS &&
                    upstream->event_bytes < daemon_settings.limits.max_total;
    struct event *event = template && has_room ? calloc(1, sizeof *event) : NULL;
    if (template && !event)
        log_limited(&overloads, "dropped event %.*s: too many are under way", SPAN_ARGS(name));
    if (!event && on_reply)
        on_reply(client,
                 &(struct event_reply){ .failure = template ? "Too many events are under way."
                                                            : "The event has no handler." });
    if (!event)
        return;

    *event = (struct event){ .upstream = upstream,
                             .on_reply = on_reply,
                             .waiter.decided = on_validated,
                             .fetch.done = on_fetched,
                             .retry.fire = on_retry,
                             .deadline = clock_after(wps->limits.upstream_ms) };
    snprintf(event->name, sizeof event->name, "%.*s", SPAN_ARGS(name));
    put_event_url(&event->url, template, hub, name);
    put_event_headers(&event->headers, client, is_system, name, &payload);
    put(&event->body, payload.data);
    LIST_INSERT_HEAD(&upstream->events, event, link);
    upstream->event_count++;
    upstream->event_bytes += buffer_len(&event->body.buffer);
    if (on_reply) {
        event->client = client;
        client->awaited_event = event;
    }
    struct writer validation_url = { 0 };
    put_event_url(&validation_url, template, hub, SPAN("validate"));
    if (event->headers.failed || event->body.failed)
        fail(event, "out of memory");
    else
        validation_start(&upstream->validator, written_text(&validation_url), &event->waiter);
    writer_free(&validation_url);
}

void upstream_report_connected(struct client *client)
{
    upstream_send(client, true, SPAN("connected"),
                  (struct wps_payload){ WPS_DATA_JSON, .data = SPAN("{}") }, NULL);
}

void upstream_report_disconnected(struct client *client, const char *reason)
{
    struct writer body = { 0 };
    put_text(&body, "{\"reason\":");
    put_json_text(&body, reason);
    put_text(&body, "}");
    upstream_send(client, true, SPAN("disconnected"),
                  (struct wps_payload){ WPS_DATA_JSON, .data = written(&body) }, NULL);
    writer_free(&body);
}
