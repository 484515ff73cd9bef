/* An outbox gathers a user's sends, so that they share one operation of the store and one sync. */
#ifndef RECADO_SERVER_MESSAGE_USER_OUTBOX_H
#define RECADO_SERVER_MESSAGE_USER_OUTBOX_H

#include "server/message/user/user.h"

/* Zero it first. It holds no memory while it is empty. */
struct outbox {
    struct stored_field series;
    uint64_t first_new_serial; /* No serial from this one up can have been stored. */
    struct store_send *sends;  /* Their spans are borrowed. */
    size_t count;
};

/* The outbox must be empty. `is_new` says that nothing can have been stored in that series yet. */
void outbox_set_series(struct outbox *outbox, struct span series, bool is_new);

/* The outbox must have fewer than LOGIN_WINDOW sends. Returns false if memory runs out. */
bool outbox_add(struct outbox *outbox, struct store_send send);

/* Run the operation that the first returns, and then call the second to settle each outcome. */
struct store_op outbox_op(const struct outbox *outbox, const struct user *user);
void outbox_finish(struct outbox *outbox, const struct user *user);

void outbox_clear(struct outbox *outbox);

#endif
