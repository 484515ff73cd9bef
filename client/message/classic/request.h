/* Each request to a classic port, and its reply, has its own connection. Any thread may call. */
#ifndef RECADO_CLIENT_MESSAGE_CLASSIC_REQUEST_H
#define RECADO_CLIENT_MESSAGE_CLASSIC_REQUEST_H

#include "client/message/message_client.h"
#include "protocol/message/user_list.h"

/* A visitor receives each entry of the reply to USERS, and returns false if it has no room. */
struct user_visitor {
    bool (*visit)(struct user_visitor *visitor, const struct listed_user *user);
};

/* After RESULT_FAILED, *err says why, whichever end failed. `len` is 0 unless it was refused. */
struct message_reply classic_request(const struct client_settings *settings,
                                     const struct message_request *request,
                                     struct user_visitor *visitor, int cancel_fd,
                                     struct error *err);

/* Does the same on a connection that the caller has made, and closes it. */
struct message_reply classic_exchange(int fd, const struct message_request *request,
                                      struct user_visitor *visitor, int64_t deadline, int cancel_fd,
                                      struct error *err);

#endif
