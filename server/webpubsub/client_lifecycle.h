/* These functions connect, recover and end clients. Only the main thread may call them. */
#ifndef RECADO_SERVER_WEBPUBSUB_CLIENT_LIFECYCLE_H
#define RECADO_SERVER_WEBPUBSUB_CLIENT_LIFECYCLE_H

#include "server/webpubsub/client.h"

/* Answers a request under /client, now or when the application's connect handler has replied. */
void client_connect(struct http_conn *http, const struct http_request *request);

/* Returns a client that is still connecting, and that nothing can find, or NULL without memory. */
struct client *client_new(struct webpubsub *wps, struct span hub);

/*
 * Call this when the WebSocket has gone. A reliable client waits for another, and any other ends.
 */
void client_drop(struct client *client, const char *reason);

/* Answers a valid handshake that names a client, and sends again what is unacknowledged. */
void client_recover(struct http_conn *http, const struct http_request *request,
                    struct span hub_name);

/* Tells the client and upstream why, closes the WebSocket, and frees the client after this turn. */
void client_end(struct client *client, enum ws_close_code code, const char *reason);

#endif
