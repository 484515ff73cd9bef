#include "server/webpubsub/upstream/events.h"

#include <stdio.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/log.h"
#include "common/process.h"
#include "server/webpubsub/upstream/cloud_event.h"
#include "server/webpubsub/upstream/handler_shares.h"
#include "server/webpubsub/upstream/validation.h"

enum { MAX_EVENTS = 40000, MAX_REQUESTS = 2048, RETRIES = 3 };

/* A request may hold two sockets while it connects, and clients need the other files. */
enum { FILES_PER_REQUEST = 4 };

struct upstream {
    struct webpubsub *wps;
    struct fetcher *fetcher;
    struct validator validator;
    LIST_HEAD(, event) events;
    struct handler_shares shares;
};

/* An event has copies of all it needs, since it may outlive its client. */
struct event {
    LIST_ENTRY(event) link;
    struct upstream *upstream;
    struct client *client; /* This client awaits the reply, unless it is NULL. */
    event_reply_fn *on_reply;
    char name[WPS_HUB_MAX + 1];
    struct writer url, headers, body;
    struct claim claim;
    struct validation_waiter waiter;
    struct fetch fetch;
    struct timer retry;
    struct timer expiry; /* It runs while the event waits for its turn or for a validation. */
    int64_t deadline;
    unsigned retries;
};

struct upstream *upstream_new(struct webpubsub *wps, struct error *err)
{
    struct upstream *upstream = calloc(1, sizeof *upstream);
    struct loop *loop = wps->loop;
    size_t files = process_raise_file_limit();
    struct handler_usage limits = { MAX_EVENTS, daemon_settings.limits.max_total,
                                    MIN(files / FILES_PER_REQUEST, MAX_REQUESTS) };
    error_set(err, "cannot start: out of memory");
    if (upstream && handler_shares_init(&upstream->shares, loop, limits) &&
        (upstream->fetcher = fetcher_new(loop, limits.requests, err)) &&
        validator_init(&upstream->validator, loop, upstream->fetcher, &wps->config->endpoint.host,
                       wps->limits.upstream_ms)) {
        upstream->wps = wps;
        return upstream;
    }
    upstream_free(upstream);
    return NULL;
}

static void free_event(struct event *event)
{
    LIST_REMOVE(event, link);
    claim_close(&event->claim);
    validation_cancel(&event->waiter);
    timer_cancel(&event->retry);
    timer_cancel(&event->expiry);
    fetch_clear(&event->fetch);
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
    handler_shares_free(&upstream->shares);
    fetcher_free(upstream->fetcher);
    free(upstream);
}

bool upstream_is_busy(const struct upstream *upstream)
{
    return upstream->shares.used.events > 0;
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

static void send_request(struct event *event)
{
    timer_cancel(&event->expiry);
    struct fetch_request request = { "POST", written_text(&event->url), written(&event->headers),
                                     written(&event->body),
                                     (uint64_t)clock_ms_until(event->deadline) };
    if (!fetch_start(event->upstream->fetcher, &event->fetch, request))
        fail(event, "out of memory");
}

/* An attempt waits for its handler's turn, then for its validation, and then makes the request. */
static void attempt(struct event *event)
{
    loop_set_timer(event->upstream->wps->loop, &event->expiry,
                   (uint64_t)clock_ms_until(event->deadline));
    claim_begin_request(&event->claim);
}

static void on_granted(struct claim *claim)
{
    struct event *event = CONTAINER_OF(claim, struct event, claim);
    validation_start(&event->upstream->validator, claim_url(claim), &event->waiter);
}

static void on_expiry(struct timer *timer)
{
    struct event *event = CONTAINER_OF(timer, struct event, expiry);
    fail(event, event->claim.state == CLAIM_WAITING
                    ? "the handler is still busy with earlier events"
                    : "the handler's validation took too long");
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
    claim_end_request(&event->claim);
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
        send_request(event);
    else
        finish_event(
            event, &(struct event_reply){ .failure = "The event handler failed its validation." });
}

/* A handler is known by the URL at which it is validated, so each hub may have its own share. */
static struct event *new_event(struct upstream *upstream, const char *template, const char *hub,
                               size_t body_len)
{
    struct writer url = { 0 };
    struct claim claim = { .granted = on_granted };
    put_event_url(&url, template, hub, SPAN("validate"));
    struct event *event = url.failed ? NULL : malloc(sizeof *event);
    bool has_room = event && claim_open(&claim, &upstream->shares, written(&url), body_len);
    writer_free(&url);
    if (!has_room) {
        free(event);
        return NULL;
    }
    *event = (struct event){ .upstream = upstream,
                             .claim = claim,
                             .waiter.decided = on_validated,
                             .fetch.done = on_fetched,
                             .retry.fire = on_retry,
                             .expiry.fire = on_expiry,
                             .deadline = clock_after(upstream->wps->limits.upstream_ms) };
    LIST_INSERT_HEAD(&upstream->events, event, link);
    return event;
}

/* If `on_reply` is NULL, nobody awaits the event. */
void upstream_send(struct client *client, bool is_system, struct span name,
                   struct wps_payload payload, event_reply_fn *on_reply)
{
    static struct log_limit overloads;
    struct webpubsub *wps = client->wps;
    const char *hub = client->hub->name,
               *template = config_handler(wps->config, span_of(hub), is_system, name);
    struct event *event =
        template ? new_event(wps->upstream, template, hub, payload.data.len) : NULL;
    if (template && !event)
        log_limited(&overloads, "dropped event %.*s: too many are under way", SPAN_ARGS(name));
    if (!event && on_reply)
        on_reply(client,
                 &(struct event_reply){ .failure = template ? "Too many events are under way."
                                                            : "The event has no handler." });
    if (!event)
        return;

    event->on_reply = on_reply;
    snprintf(event->name, sizeof event->name, "%.*s", SPAN_ARGS(name));
    put_event_url(&event->url, template, hub, name);
    put_event_headers(&event->headers, client, is_system, name, &payload);
    put(&event->body, payload.data);
    if (on_reply) {
        event->client = client;
        client->awaited_event = event;
    }
    if (event->headers.failed || event->body.failed)
        fail(event, "out of memory");
    else
        attempt(event);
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
