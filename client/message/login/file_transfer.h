/*
 * These functions move attachments over an authenticated server_conn, whose header says who may
 * call them. A transfer goes on after a lost connection, until it stops getting further.
 */
#ifndef RECADO_CLIENT_MESSAGE_LOGIN_FILE_TRANSFER_H
#define RECADO_CLIENT_MESSAGE_LOGIN_FILE_TRANSFER_H

#include "client/message/login/server_conn.h"

/* Returns the part of a path after its last slash. */
static inline const char *base_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

/* This is the half of send_message that uploads the file, and then makes the POST or the SEND. */
struct message_reply upload_file(struct server_conn *conn, struct login_frame message,
                                 const char *path, struct error *err);

/* Saves the attachment with that key as a new file. It needs version 2. */
struct message_reply download_file(struct server_conn *conn, uint64_t key, const char *path,
                                   struct error *err);

/* Saves an attachment as version 1 does, where it is found by name and deleted once it is safe. */
struct message_reply download_file_v1(struct server_conn *conn, struct span sender,
                                      const char *file, const char *path, struct error *err);

#endif
