/* These write the parts of an event, and read its reply's headers, on the main thread only. */
#ifndef RECADO_SERVER_WEBPUBSUB_UPSTREAM_CLOUD_EVENT_H
#define RECADO_SERVER_WEBPUBSUB_UPSTREAM_CLOUD_EVENT_H

#include "server/webpubsub/client.h"

void put_event_url(struct writer *out, const char *template, const char *hub, struct span event);

/* Writes the headers in the form that fetch.h takes, and advances the client's event count. */
void put_event_headers(struct writer *out, struct client *client, bool is_system, struct span event,
                       const struct wps_payload *payload);

/* Makes a `connect` event's body, for cJSON_free, or NULL without memory. `claims` may be NULL. */
char *connect_event_body(const struct http_request *request, const cJSON *claims);

/* Keeps the connection's state and cookies from one header of a reply. */
void handle_reply_header(struct client *client, struct span name, struct span value);

/* Adds a header to the JSON object in `out`, if it is metadata. Returns false if it is invalid. */
bool put_header_as_metadata(struct writer *out, struct span name, struct span value);

#endif
