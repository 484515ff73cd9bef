/* This module runs GETFILE for the classic port. Only the main thread may call it. */
#ifndef RECADO_CLIENT_MESSAGE_CLASSIC_DOWNLOAD_H
#define RECADO_CLIENT_MESSAGE_CLASSIC_DOWNLOAD_H

#include "client/message/message_client.h"

/* All members are borrowed. */
struct download_context {
    const struct client_settings *settings;
    struct console *console;
    struct span user;
    int stop_fd;
};

/* Finds the owner's listener in the server's user list, and fetches the file from it. */
struct message_reply classic_download(struct download_context context,
                                      const struct parsed_command *command, struct error *err);

#endif
