/* The commands that stand on the classic port's user list. Main thread only. */
#ifndef RECADO_CLIENT_MESSAGE_CLASSIC_DOWNLOAD_H
#define RECADO_CLIENT_MESSAGE_CLASSIC_DOWNLOAD_H

#include "client/message/message_client.h"

/* All of it is borrowed. */
struct requester {
    const struct client_settings *settings;
    struct console *console;
    struct span user;
    int stop_fd;
};

struct message_reply list_users(struct requester requester, struct writer *listing,
                                struct error *err);

/* Finds the owner's listener, and fetches the file from it. */
struct message_reply fetch_file(struct requester requester, const struct order *order,
                                struct error *err);

#endif
