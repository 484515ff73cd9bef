/* GETFILE chooses an attachment by its name, and saves it. Only the main thread calls it. */
#ifndef RECADO_CLIENT_MESSAGE_LOGIN_GETFILE_H
#define RECADO_CLIENT_MESSAGE_LOGIN_GETFILE_H

#include "client/message/login/server_conn.h"
#include "client/message/message_client.h"

/* A server lists this many attachments at most. */
enum { LISTED_FILES_MAX = 1000 };

/* These are the keys of the last attachments that were fetched in this run. Zero it first. */
struct fetched_keys {
    uint64_t keys[LISTED_FILES_MAX];
    size_t added;
};

/* Takes the newest attachment of that name that has not been fetched, or else the newest. */
struct message_reply run_getfile(struct server_conn *conn, struct fetched_keys *fetched,
                                 const struct parsed_command *command, struct error *err);

#endif
