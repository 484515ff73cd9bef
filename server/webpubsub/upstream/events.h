/* Events for the application's handlers, with their retries. The pubsub's thread only. */
#ifndef RECADO_SERVER_WEBPUBSUB_UPSTREAM_EVENTS_H
#define RECADO_SERVER_WEBPUBSUB_UPSTREAM_EVENTS_H

#include "server/webpubsub/client.h"

/* All of it is borrowed for the length of the call. */
struct event_reply {
    unsigned status;     /* 0 if no handler answered */
    const char *failure; /* NULL on success; fit for the client to see */
    struct span body;
    struct wps_payload payload; /* the body by its type, on success */
};

typedef void event_reply_fn(struct client *client, const struct event_reply *reply);

/* NULL on failure. */
struct upstream *upstream_new(struct webpubsub *wps, struct error *err);

/* Abandons the events under way. It may be NULL. */
void upstream_free(struct upstream *upstream);

bool upstream_is_busy(const struct upstream *upstream);

/*
 * Sends a blocking event; a client has one at a time. It may overwrite the payload's metadata.
 * `on_reply` is called once, perhaps before this returns, unless the client stops awaiting.
 */
void upstream_ask(struct client *client, bool is_system, struct span name,
                  struct wps_payload payload, event_reply_fn *on_reply);

/* The first lets the awaited event, if there is one, go on unheard; the second breaks it off. */
void upstream_stop_awaiting(struct client *client);
void upstream_cancel(struct client *client);

void upstream_report_connected(struct client *client);
void upstream_report_disconnected(struct client *client, const char *reason);

#endif
