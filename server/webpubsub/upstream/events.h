/* This sends events to the application's handlers, with retries, on the main thread only. */
#ifndef RECADO_SERVER_WEBPUBSUB_UPSTREAM_EVENTS_H
#define RECADO_SERVER_WEBPUBSUB_UPSTREAM_EVENTS_H

#include "server/webpubsub/client.h"

/* A reply is borrowed for the length of the call. */
struct event_reply {
    unsigned status;     /* It is 0 if no handler answered. */
    const char *failure; /* It is NULL on success, and fit for the client to see. */
    struct span body;
    struct wps_payload payload; /* On success, this is the body with its type. */
};

typedef void event_reply_fn(struct client *client, const struct event_reply *reply);

/* The first returns NULL on failure. The second accepts NULL, and abandons pending events. */
struct upstream *upstream_new(struct webpubsub *wps, struct error *err);
void upstream_free(struct upstream *upstream);
bool upstream_is_busy(const struct upstream *upstream);

/*
 * Sends a blocking event; a client has one at a time. It may overwrite the payload's metadata.
 * `on_reply` is called once, perhaps before this returns, unless the client stops awaiting.
 */
void upstream_send(struct client *client, bool is_system, struct span name,
                   struct wps_payload payload, event_reply_fn *on_reply);

/* The first lets any awaited event go on without its client, and the second aborts it. */
void upstream_stop_awaiting(struct client *client);
void upstream_cancel(struct client *client);

void upstream_report_connected(struct client *client);
void upstream_report_disconnected(struct client *client, const char *reason);

#endif
