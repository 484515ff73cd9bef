/*
 * A NATS server does not announce its max_subscriptions, and a subscription beyond it costs the
 * connection. This finds the limit by trial, on the thread that uses the adapter.
 */
#ifndef RECADO_SERVER_GATEWAY_NATS_SUBSCRIPTION_LIMIT_H
#define RECADO_SERVER_GATEWAY_NATS_SUBSCRIPTION_LIMIT_H

#include "server/gateway/nats/libnats.h"

/*
 * The server is known to refuse `refused` subscriptions. This makes a connection for each binary
 * digit of that number, and blocks meanwhile. The adapter is not connected, before or after.
 */
int find_subscription_limit(struct libnats *library, const struct nats_server *server,
                            size_t refused, size_t *limit, struct error *err);

#endif
