/*
 * A listing is a table that the operator asks for. Reading one delays no server that has the store,
 * and upgrades no store of an older format. Any thread may call these functions.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_LISTING_H
#define RECADO_SERVER_MESSAGE_STORE_LISTING_H

#include "common/writer.h"
#include "server/message/store/engine.h"

/* Each comment names the columns. A port is "login", "classic" or "group". */
enum listing_kind {
    LISTING_PENDING,     /* messages, acknowledgements, attachment bytes, port, name */
    LISTING_ALL_PENDING, /* It has the same columns, also for those who have nothing waiting. */
    LISTING_USERS,       /* user, port, devices, groups */
    LISTING_GROUPS,      /* group, owner, members, waiting messages */
    LISTING_MEMBERS,     /* group, user */
    LISTING_TOKENS,      /* user, device, "full" or "send-only", date of the last use or 0 */
};

enum { LISTING_COLUMNS = 5 };

/* This appends the rows to *rows, and closes the store, so a slow reader holds nothing up. */
int listing_read(const char *location, uint64_t timeout_ms, enum listing_kind kind,
                 struct writer *rows, struct error *err);

/* This takes a row from the front of *rest, and returns false at the end. The row borrows. */
bool listing_next(struct span *rest, struct value row[LISTING_COLUMNS]);

#endif
