/* One request to a message server and its reply, on a connection of their own. Any thread. */
#ifndef RECADO_CLIENT_MESSAGE_CLASSIC_REQUEST_H
#define RECADO_CLIENT_MESSAGE_CLASSIC_REQUEST_H

#include "client/message/message_client.h"
#include "protocol/message/user_list.h"

/* Is given each entry of the reply to USERS. False: there is no room for more. */
struct user_visitor {
    bool (*visit)(struct user_visitor *visitor, const struct listed_user *user);
};

/* With RESULT_FAILED, whoever's fault it was, *err says why; `len` is 0 if no reply came. */
struct message_reply classic_request(const struct client_settings *settings,
                                     const struct message_request *request,
                                     struct user_visitor *visitor, int cancel_fd,
                                     struct error *err);

#endif
