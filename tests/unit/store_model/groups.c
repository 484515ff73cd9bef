/* These trials make, change and list groups. */
#include "tests/support/files.h"
#include "tests/unit/store_model/model.h"

enum { MAX_NAMED = 4 };

/* A change names users in any order, and may repeat them. */
struct change {
    struct request request;
    size_t user, group; /* The user is NAMES for the operator. */
    size_t named[MAX_NAMED], named_count;
};

static bool is_member(size_t group, size_t user)
{
    return model.accounts[group].members[user].rank != 0;
}

static size_t count_members(size_t group)
{
    size_t count = 0;
    for (size_t user = 0; user < NAMES; user++)
        count += is_member(group, user);
    return count;
}

/* Returns the oldest member whose rank is above `rank`, or NAMES. */
static size_t member_after(size_t group, unsigned rank)
{
    const struct membership *members = model.accounts[group].members;
    size_t oldest = NAMES;
    for (size_t i = 0; i < NAMES; i++)
        if (members[i].rank > rank && (oldest == NAMES || members[i].rank < members[oldest].rank))
            oldest = i;
    return oldest;
}

static void join_group(size_t group, size_t user)
{
    if (!is_member(group, user))
        model.accounts[group].members[user] =
            (struct membership){ ++model.last_rank, model.entry_count };
}

/* What still waits in a group is dropped with it, and is never acknowledged. */
static void end_group(size_t group)
{
    drop_entries_for(group);
    model.accounts[group] = (struct model_account){ 0 };
}

static void remove_members(size_t name, const size_t *users, size_t count)
{
    struct model_account *group = &model.accounts[name];
    for (size_t i = 0; i < count; i++)
        group->members[users[i]].rank = 0;
    if (count_members(name) == 0) {
        end_group(name);
        return;
    }
    if (!is_member(name, group->owner))
        group->owner = member_after(name, 0);
    for (size_t i = 0; i < count; i++)
        release_member(name, users[i], model.entry_count);
}

void leave_group(size_t group, size_t user)
{
    if (is_member(group, user))
        remove_members(group, &user, 1);
}

static struct change any_change(enum store_op_kind kind)
{
    struct change change = { .user = any_user_name(), .group = any_group_name() };
    if (model.accounts[change.group].is_group && kind != STORE_LEAVE_GROUP && one_in(2))
        change.user = model.accounts[change.group].owner;
    change.request = request_by(change.user, kind);
    if (kind != STORE_LEAVE_GROUP && one_in(5)) {
        change.user = NAMES;
        change.request = (struct request){ .op = { kind, .by.is_operator = true } };
    }
    const char *list = "";
    change.named_count = any_below((kind == STORE_REMOVE_MEMBERS ? 2 : MAX_NAMED) + 1);
    for (size_t i = 0; i < change.named_count; i++)
        list = text_of("%s%s%s", list, i ? " " : "", names[change.named[i] = any_user_name()].data);
    change.request.op.name = names[change.group];
    change.request.op.names = span_of(list);
    return change;
}

static void require_membership(struct request *request, size_t group, size_t user)
{
    refuse_if(request, !model.accounts[group].is_group, RESULT_NO_SUCH_USER);
    refuse_if(request, user != NAMES && !is_member(group, user), RESULT_FAILED);
}

static void require_room(struct change *change)
{
    size_t size = 0;
    for (size_t i = 0; i < change->named_count; i++)
        refuse_if(&change->request, !is_user(change->named[i]), RESULT_NO_SUCH_USER);
    for (size_t user = 0; user < NAMES; user++) {
        bool belongs = user == change->user || is_member(change->group, user);
        for (size_t i = 0; i < change->named_count; i++)
            belongs |= user == change->named[i];
        size += belongs;
    }
    refuse_if(&change->request, size == 0 || size > model.scenario->limits.max_members,
              RESULT_FAILED);
}

void try_create_group(void)
{
    struct change change = any_change(STORE_CREATE_GROUP);
    struct model_account *group = &model.accounts[change.group];
    bool is_new = !(group->is_group && change.user == NAMES);
    refuse_if(&change.request, is_new && group->life, RESULT_NAME_IN_USE);
    require_room(&change);
    refuse_if(&change.request, is_new && count_accounts() == model.scenario->limits.max_users,
              RESULT_FAILED);
    if (!run_request(&change.request))
        return;
    if (is_new) {
        size_t owner = change.user == NAMES ? change.named[0] : change.user;
        *group = (struct model_account){ ++model.last_life, true, .owner = owner };
        join_group(change.group, owner);
    }
    for (size_t i = 0; i < change.named_count; i++)
        join_group(change.group, change.named[i]);
}

void try_change_group(void)
{
    static const enum store_op_kind kinds[] = { STORE_ADD_MEMBERS, STORE_ADD_MEMBERS,
                                                STORE_REMOVE_MEMBERS, STORE_LEAVE_GROUP };
    enum store_op_kind kind = one_in(25) ? STORE_DELETE_GROUP : kinds[any_below(ARRAY_LEN(kinds))];
    struct change change = any_change(kind);
    struct request *request = &change.request;
    bool may_manage = change.user == NAMES || change.user == model.accounts[change.group].owner;
    require_membership(request, change.group, change.user);
    refuse_if(request, kind != STORE_LEAVE_GROUP && !may_manage, RESULT_FAILED);
    if (kind == STORE_ADD_MEMBERS)
        require_room(&change);
    for (size_t i = 0; kind == STORE_REMOVE_MEMBERS && i < change.named_count; i++) {
        refuse_if(request, !is_user(change.named[i]), RESULT_NO_SUCH_USER);
        refuse_if(request, !is_member(change.group, change.named[i]), RESULT_FAILED);
    }
    if (!run_request(request))
        return;
    if (kind == STORE_DELETE_GROUP)
        end_group(change.group);
    else if (kind == STORE_LEAVE_GROUP)
        leave_group(change.group, change.user);
    else if (kind == STORE_REMOVE_MEMBERS)
        remove_members(change.group, change.named, change.named_count);
    else
        for (size_t i = 0; i < change.named_count; i++)
            join_group(change.group, change.named[i]);
}

void try_list_groups(void)
{
    static const size_t in_byte_order[NAMES] = { 3, 1, 4, 0, 2, 5, 6 };
    size_t user = any_user_name();
    struct buffer out = { 0 };
    struct request request = request_by(user, STORE_LIST_GROUPS);
    request.op.out = &out;
    bool is_listed = run_request(&request);
    struct span rows = buffer_span(&out);
    for (size_t i = 0; is_listed && i < NAMES; i++) {
        size_t group = in_byte_order[i];
        if (is_member(group, user))
            expect_row(&rows,
                       (const char *[]){ names[group].data, names[model.accounts[group].owner].data,
                                         text_of("%zu", count_members(group)), NULL });
    }
    EXPECT(rows.len == 0, "a further group is listed");
    buffer_free(&out);
}

void try_list_members(void)
{
    size_t user = any_user_name(), group = any_group_name();
    struct buffer out = { 0 };
    struct request request = request_by(user, STORE_LIST_MEMBERS);
    request.op.name = names[group];
    request.op.out = &out;
    require_membership(&request, group, user);
    bool is_listed = run_request(&request);
    struct span rows = buffer_span(&out);
    for (size_t member = member_after(group, 0); is_listed && member < NAMES;
         member = member_after(group, model.accounts[group].members[member].rank))
        expect_row(&rows, (const char *[]){ names[member].data, NULL });
    EXPECT(rows.len == 0, "a further member is listed");
    buffer_free(&out);
}
