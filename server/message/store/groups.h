/* These create and delete groups and change their members, within the engine's transaction. */
#ifndef RECADO_SERVER_MESSAGE_STORE_GROUPS_H
#define RECADO_SERVER_MESSAGE_STORE_GROUPS_H

#include "server/message/store/engine.h"

operation_fn apply_create_group, apply_add_members, apply_remove_members, apply_leave_group,
    apply_delete_group, apply_list_groups, apply_list_members;

void leave_all_groups(struct engine *engine, struct store_op *op, const struct account *user);

#endif
