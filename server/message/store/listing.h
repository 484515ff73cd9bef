/* This reads the size of every queue, on any thread, and delays no server that has the store. */
#ifndef RECADO_SERVER_MESSAGE_STORE_LISTING_H
#define RECADO_SERVER_MESSAGE_STORE_LISTING_H

#include "server/message/store/types.h"

struct pending_line {
    struct span user; /* The name is borrowed. */
    bool has_password;
    uint64_t messages, acks, attachment_bytes;
};

/*
 * This calls `show` for each user, starting with those who have the most waiting. The store is
 * closed by then, so `show` may take as long as it likes.
 */
int store_list_pending(const char *location, uint64_t timeout_ms,
                       void (*show)(const struct pending_line *line), struct error *err);

#endif
