/* What one connection may do to which groups. Zero it first. One thread at a time. */
#ifndef RECADO_SERVER_WEBPUBSUB_PERMISSIONS_H
#define RECADO_SERVER_WEBPUBSUB_PERMISSIONS_H

#include "common/span.h"

enum action { JOIN_LEAVE_GROUP, SEND_TO_GROUP, ACTION_COUNT };

struct permissions {
    struct rule *rules[ACTION_COUNT];
    bool on_all[ACTION_COUNT];
};

/* ACTION_COUNT if the name is none. */
enum action action_named(struct span name);

/* A role that means nothing is passed over. False, here and below: too many, or out of memory. */
bool permissions_add_role(struct permissions *permissions, struct span role);

/* An empty `group` stands for all of them. A revocation overrides any wider role. */
bool permissions_set(struct permissions *permissions, enum action action, struct span group,
                     bool granted);
bool permissions_allow(const struct permissions *permissions, enum action action,
                       struct span group);

/* Leaves it empty and usable. */
void permissions_clear(struct permissions *permissions);

#endif
