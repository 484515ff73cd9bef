/*
 * These functions move attachments over an authenticated server_conn, whose header says who may
 * call them. A transfer goes on after a lost connection, until it stops getting further.
 */
#ifndef RECADO_CLIENT_MESSAGE_LOGIN_FILE_TRANSFER_H
#define RECADO_CLIENT_MESSAGE_LOGIN_FILE_TRANSFER_H

#include "client/message/login/server_conn.h"

/* This is the half of send_message that uploads the file, and then makes the POST or the SEND. */
struct message_reply upload_file(struct server_conn *conn, struct login_frame message,
                                 const char *path, struct error *err);

/* Saves the attachment with that key as a new file. It needs version 2. */
struct message_reply download_file(struct server_conn *conn, uint64_t key, const char *path,
                                   struct error *err);

/* Saves the attachment that FIND gives. A server of version 1 is then told to delete its copy. */
struct message_reply download_by_name(struct server_conn *conn, struct span sender,
                                      const char *file, const char *path, struct error *err);

#endif
