/*
 * An operation notes whom it must wake, and the store wakes them once the change is committed. A
 * list of wakes is a buffer, which one thread at a time may use.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_WAKES_H
#define RECADO_SERVER_MESSAGE_STORE_WAKES_H

#include "server/message/store/types.h"

/*
 * A wake for a listener is for the node that calls it. One for logins is for every node, and
 * with an empty name it is for all logins.
 */
struct wake {
    struct span user;
    bool is_listener;
    uint32_t node;
};

/* Returns false if memory runs out. */
bool wakes_add(struct buffer *wakes, struct wake wake);

/* Takes the next wake from *rest, from which it borrows. Returns false after the last. */
bool wakes_next(struct span *rest, struct wake *wake);

/* Passes the wake on to the watcher, unless it is for another node than this one. */
void wake_here(struct store_watcher *watcher, struct wake wake, uint32_t node);

#endif
