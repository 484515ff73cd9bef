/*
 * Reading a whole store from outside, whether or not a server has it open. Neither call delays that
 * server's requests. Any thread.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_LIST_PENDING_H
#define RECADO_SERVER_MESSAGE_STORE_LIST_PENDING_H

#include "server/message/store/store.h"

struct pending_line {
    struct span user; /* borrowed */
    bool has_password;
    uint64_t messages, acks, attachment_bytes;
};

/* Prints through `show` a line for each user, those owed the most first. */
int store_list_pending(const char *location, uint64_t timeout_ms,
                       void (*show)(const struct pending_line *line), struct error *err);

/* Writes a new file, which is the store in a file as it was at one moment. */
int store_back_up(const char *path, const char *backup_path, struct error *err);

#endif
