/* One request to a message server and its reply, on a connection of their own. Any thread. */
#ifndef RECADO_CLIENT_MESSAGE_EXCHANGE_H
#define RECADO_CLIENT_MESSAGE_EXCHANGE_H

#include "common/error.h"
#include "protocol/message.h"

struct server_address {
    const char *host;
    unsigned port;
};

/* With RESULT_FAILED, whoever's fault it was, *err says why. */
struct message_reply exchange(struct server_address server, const struct message_request *request,
                              int64_t deadline, int cancel_fd, struct error *err);

#endif
