/* The commands that stand on the classic port's user list. Main thread only. */
#ifndef RECADO_CLIENT_MESSAGE_CLASSIC_DOWNLOAD_H
#define RECADO_CLIENT_MESSAGE_CLASSIC_DOWNLOAD_H

#include "client/message/message_client.h"

/* All of it is borrowed. */
struct download_context {
    const struct client_settings *settings;
    struct console *console;
    struct span user;
    int stop_fd;
};

/* Finds the owner's listener, and fetches the file from it. */
struct message_reply classic_download(struct download_context context,
                                      const struct parsed_command *command, struct error *err);

#endif
