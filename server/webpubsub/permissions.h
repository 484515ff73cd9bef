/* Permissions say what one client may do to which groups. Zero them, and use them on one thread. */
#ifndef RECADO_SERVER_WEBPUBSUB_PERMISSIONS_H
#define RECADO_SERVER_WEBPUBSUB_PERMISSIONS_H

#include "common/span.h"

enum action { JOIN_LEAVE_GROUP, SEND_TO_GROUP, ACTION_COUNT };

struct permissions {
    struct rule *rules[ACTION_COUNT];
    bool on_all[ACTION_COUNT];
};

/* Returns ACTION_COUNT if no action has that name. */
enum action action_named(struct span name);

/* Ignores an unknown role. This and permissions_set return false at a limit or without memory. */
bool permissions_add_role(struct permissions *permissions, struct span role);

/* An empty `group` stands for all of them. A revocation overrides any wider role. */
bool permissions_set(struct permissions *permissions, enum action action, struct span group,
                     bool granted);
bool permissions_allow(const struct permissions *permissions, enum action action,
                       struct span group);

/* Leaves the permissions empty and usable. */
void permissions_clear(struct permissions *permissions);

#endif
