#include "server/message/store/groups.h"

#include "server/message/store/group_queue.h"

/* Returns NULL if it has refused the operation. The operator may manage any group. */
static struct account *load_to_manage(struct engine *engine, struct store_op *op,
                                      const struct account *user, struct group *group)
{
    struct account *account = engine_by_name(engine, op->name);
    if (op->by.is_operator) {
        if (!account || !account->state.is_group || !group_load(engine, account->key, 0, group))
            refuse(&op->outcome, RESULT_NO_SUCH_USER, "there is no such group");
    } else if (group_load_for_member(engine, &op->outcome, account, user, group) &&
               group->owner_key != user->key) {
        refuse_for(&op->outcome, REFUSED_UNAUTHORIZED, "only the group's owner may do that");
    }
    return op->outcome.result == RESULT_OK ? account : NULL;
}

/* These users would be new to a group. A request may name one twice, or name the creator. */
struct joining {
    int64_t keys[LOGIN_GROUP_NAMES_MAX + 1];
    size_t count;
};

/*
 * Adds the user to *joining unless it is a member. Returns false if it has refused the operation.
 */
static bool may_join(struct engine *engine, struct store_op *op, int64_t group_key,
                     const struct account *user, struct joining *joining)
{
    for (size_t i = 0; i < joining->count; i++)
        if (joining->keys[i] == user->key)
            return true;
    const struct value *row =
        QUERY(engine, SQL_COUNT_MEMBERSHIPS, NUMBER(group_key), NUMBER(user->key));
    bool is_new = row && row[1].number == 0;
    if (is_new)
        joining->keys[joining->count++] = user->key;
    /* Any user can fill the allowance of another, so it does not bind the operator. */
    if (is_new && !op->by.is_operator && row[0].number >= MAX_GROUPS_OF_USER)
        refuse_for(&op->outcome, REFUSED_LIMIT, "a user may be in at most 1000 groups");
    return row && op->outcome.result == RESULT_OK;
}

/*
 * A refusal must change nothing, so all names are checked first. `joining` is NULL for a removal.
 */
static bool check_names(struct engine *engine, struct store_op *op, const struct group *group,
                        struct joining *joining)
{
    size_t count = 0;
    for (struct span rest = op->names, name; (name = span_take_word(&rest)).len > 0;) {
        const struct account *user = engine_by_name(engine, name);
        if (++count > LOGIN_GROUP_NAMES_MAX)
            refuse_for(&op->outcome, REFUSED_LIMIT, "one request may name at most 1000 users");
        else if (!user || user->state.is_group)
            refuse(&op->outcome, RESULT_NO_SUCH_USER, "there is no such user");
        else if (joining)
            may_join(engine, op, group->key, user, joining);
        else
            group_load_for_member(engine, &op->outcome, engine_by_key(engine, group->key), user,
                                  &(struct group){ 0 });
        if (op->outcome.result != RESULT_OK) {
            op->outcome.count = count; /* This lets the caller name the user. */
            return false;
        }
    }
    if (joining && group->size + joining->count > engine->limits.max_members)
        refuse_for(&op->outcome, REFUSED_LIMIT, "the group would pass the server's --max-members");
    return op->outcome.result == RESULT_OK;
}

static void add_member(struct engine *engine, struct group *group, const struct account *user)
{
    if (!user || !QUERY(engine, SQL_ADD_MEMBER, NUMBER(group->key), NUMBER(user->key),
                        NUMBER(engine_next_seq(engine, 1))))
        return;
    group->size++;
    if (account_is_connected(user))
        EXECUTE(engine, SQL_ADD_ONLINE_MEMBER, NUMBER(group->key), NUMBER(user->key));
}

static void add_named(struct engine *engine, const struct store_op *op, struct group *group)
{
    for (struct span rest = op->names, name; (name = span_take_word(&rest)).len > 0;)
        add_member(engine, group, engine_by_name(engine, name));
    group_save(engine, group);
}

void apply_add_members(struct engine *engine, struct store_op *op, struct account *user)
{
    struct group group = { 0 };
    struct joining joining = { 0 };
    if (load_to_manage(engine, op, user, &group) && check_names(engine, op, &group, &joining))
        add_named(engine, op, &group);
}

void apply_create_group(struct engine *engine, struct store_op *op, struct account *user)
{
    struct account *account = engine_by_name(engine, op->name);
    struct group group = { 0 };
    struct span names = op->names;
    struct joining joining = { 0 };
    if (account && account->state.is_group && op->by.is_operator) {
        apply_add_members(engine, op, user);
        const struct account *owner = op->found && group_load(engine, account->key, 0, &group)
                                          ? engine_by_key(engine, group.owner_key)
                                          : NULL;
        if (owner)
            stored_set(op->found, account_name(owner));
        return;
    }
    if (account) {
        refuse(&op->outcome, RESULT_NAME_IN_USE, "the name is in use");
        return;
    }
    if ((user && !may_join(engine, op, 0, user, &joining)) ||
        !check_names(engine, op, &group, &joining))
        return;
    const struct account *owner = user ? user : engine_by_name(engine, span_take_word(&names));
    if (!owner) {
        refuse_for(&op->outcome, REFUSED_MALFORMED, "a group needs a member");
    } else if (engine->calls->count_accounts(engine) >= engine->limits.max_users) {
        refuse_for(&op->outcome, REFUSED_LIMIT, "the server has --max-users users and groups");
    } else if (!refuse_if_full(engine, &op->outcome) &&
               (account = engine->calls->add_account(engine, op->name, owner->home, true))) {
        group = (struct group){ account->key, .owner_key = owner->key };
        EXECUTE(engine, SQL_ADD_GROUP, NUMBER(group.key), NUMBER(group.owner_key));
        add_member(engine, &group, owner);
        add_named(engine, op, &group);
    }
}

/* Its messages may be many, so the sweep deletes them. */
static void delete_group(struct engine *engine, int64_t key)
{
    struct account *account = engine_by_key(engine, key);
    EXECUTE(engine, SQL_DELETE_MEMBERS, NUMBER(key));
    EXECUTE(engine, SQL_DELETE_ONLINE_MEMBERS, NUMBER(key));
    EXECUTE(engine, SQL_DELETE_GROUP, NUMBER(key));
    EXECUTE(engine, SQL_EXPIRE_FILES_FOR, NUMBER(key));
    EXECUTE(engine, SQL_ADD_CLEANUP, NUMBER(key), NUMBER(true));
    if (account)
        engine->calls->remove_account(engine, account);
}

void apply_delete_group(struct engine *engine, struct store_op *op, struct account *user)
{
    struct group group = { 0 };
    const struct account *account = engine_by_name(engine, op->name);
    /* The operator needs nothing from the group's row, which a damaged file may have lost. */
    if (op->by.is_operator && account && account->state.is_group)
        delete_group(engine, account->key);
    else if (load_to_manage(engine, op, user, &group))
        delete_group(engine, group.key);
}

static void remove_member(struct engine *engine, struct group *group, const struct account *user)
{
    if (!user || !QUERY(engine, SQL_DELETE_MEMBER, NUMBER(group->key), NUMBER(user->key)))
        return;
    EXECUTE(engine, SQL_DELETE_ONLINE_MEMBER, NUMBER(group->key), NUMBER(user->key));
    group->size--;
    if (group->owner_key == user->key)
        group->owner_key = 0;
}

static void finish_removal(struct engine *engine, struct store_op *op, struct group *group)
{
    if (group->size == 0) {
        delete_group(engine, group->key);
        return;
    }
    const struct value *oldest =
        group->owner_key == 0 ? QUERY(engine, SQL_OLDEST_MEMBER, NUMBER(group->key)) : NULL;
    if (oldest)
        group->owner_key = oldest[0].number;
    group_acknowledge(engine, op, group);
    group_save(engine, group);
}

void apply_remove_members(struct engine *engine, struct store_op *op, struct account *user)
{
    struct group group = { 0 };
    if (!load_to_manage(engine, op, user, &group) || !check_names(engine, op, &group, NULL))
        return;
    for (struct span rest = op->names, name; (name = span_take_word(&rest)).len > 0;)
        remove_member(engine, &group, engine_by_name(engine, name));
    finish_removal(engine, op, &group);
}

void apply_leave_group(struct engine *engine, struct store_op *op, struct account *user)
{
    struct group group;
    if (!group_load_for_member(engine, &op->outcome, engine_by_name(engine, op->name), user,
                               &group))
        return;
    remove_member(engine, &group, user);
    finish_removal(engine, op, &group);
}

void leave_all_groups(struct engine *engine, struct store_op *op, const struct account *user)
{
    struct group group;
    for (const struct value *row; (row = QUERY(engine, SQL_ANY_GROUP_OF_USER, NUMBER(user->key))) &&
                                  group_load(engine, row[0].number, 0, &group);) {
        remove_member(engine, &group, user);
        finish_removal(engine, op, &group);
    }
}

void apply_list_groups(struct engine *engine, struct store_op *op, struct account *user)
{
    for (const struct value *row = QUERY(engine, SQL_LIST_GROUPS, NUMBER(user->key)); row;
         row = engine->calls->next_row(engine))
        engine_list_row(engine, op, row, 3);
}

void apply_list_members(struct engine *engine, struct store_op *op, struct account *user)
{
    struct group group;
    if (!group_load_for_member(engine, &op->outcome, engine_by_name(engine, op->name), user,
                               &group))
        return;
    for (const struct value *row = QUERY(engine, SQL_LIST_MEMBERS, NUMBER(group.key)); row;
         row = engine->calls->next_row(engine))
        engine_list_row(engine, op, row, 1);
}
