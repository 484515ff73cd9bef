/* These trials make, change, count and remove users. */
#include "tests/unit/store_model/model.h"

void try_register(void)
{
    size_t name = any_user_name();
    uint64_t password = one_in(3) ? 0 : ++model.last_secret;
    struct request request = { request_by(name, STORE_REGISTER).op, RESULT_OK, NULL };
    request.op.password = hash_of(password);
    refuse_if(&request, model.accounts[name].life != 0, RESULT_NAME_IN_USE);
    refuse_if(&request, count_accounts() == model.scenario->limits.max_users, RESULT_FAILED);
    if (run_request(&request))
        model.accounts[name] = (struct model_account){ ++model.last_life, .password = password };
}

void try_unregister(void)
{
    size_t user = any_below(NAMES);
    struct request request = request_by(user, STORE_UNREGISTER);
    if (!run_request(&request))
        return;
    for (size_t group = 0; group < NAMES; group++)
        leave_group(group, user);
    drop_entries_for(user);
    model.accounts[user] = (struct model_account){ 0 };
}

static void expect_password(size_t user)
{
    struct stored_field found;
    struct request request = { .op = { STORE_GET_PASSWORD, names[user], .found = &found } };
    refuse_if(&request, !is_user(user), RESULT_NO_SUCH_USER);
    if (run_request(&request))
        assert_bytes(stored_span(&found), hash_of(model.accounts[user].password));
}

/* Only the operator can give a classic user a password. */
void try_set_password(void)
{
    size_t name = any_user_name();
    struct model_account *user = &model.accounts[name];
    struct request request = request_by(name, STORE_SET_PASSWORD);
    if (!user->password)
        request = (struct request){ { STORE_SET_PASSWORD, names[name], .by.is_operator = true },
                                    .verdict = is_user(name) ? RESULT_OK : RESULT_NO_SUCH_USER };
    request.op.password = hash_of(++model.last_secret);
    if (run_request(&request)) {
        user->password = model.last_secret;
        user->listener = 0;
        for (struct model_device *each = user->devices; each < user->devices + DEVICE_NAMES; each++)
            if (each != request.own || request.op.by.session == 0)
                each->session = each->secret = 0;
    }
    expect_password(name);
}

struct listed_users {
    struct user_observer observer;
    bool seen[NAMES];
};

static void check_listed(struct user_observer *observer, struct span name, struct endpoint listener)
{
    struct listed_users *listed = CONTAINER_OF(observer, struct listed_users, observer);
    size_t user = 0;
    while (user < NAMES && !span_equal(names[user], name))
        user++;
    EXPECT(user < NAMES && is_connected(user) && !listed->seen[user] &&
               listener.port == !model.accounts[user].password,
           "%.*s is listed wrongly", SPAN_ARGS(name));
    listed->seen[user] = true;
}

void try_list_users(void)
{
    size_t user = any_user_name(), connected = 0;
    struct listed_users listed = { .observer = { check_listed } };
    struct request request = request_by(user, STORE_LIST_USERS);
    request.op.observer = &listed.observer;
    refuse_if(&request, !model.accounts[user].password && !is_connected(user),
              RESULT_NOT_CONNECTED);
    if (!run_request(&request))
        return;
    for (size_t i = 0; i < NAMES; i++) {
        EXPECT(listed.seen[i] == is_connected(i), "a user is not listed");
        connected += is_connected(i);
    }
    EXPECT(request.op.outcome.count == connected, "the users are miscounted");
}

void try_count(void)
{
    struct store_counts got, want = { 0 };
    run_request(&(struct request){ .op = { STORE_COUNT, .counts = &got } });
    for (size_t i = 0; i < NAMES; i++) {
        want.users += is_user(i);
        want.groups += model.accounts[i].is_group;
        want.messages += count_waiting(i, false);
        for (size_t device = 0; device < DEVICE_NAMES; device++) {
            want.devices += model.accounts[i].devices[device].key != 0;
            want.logins += model.accounts[i].devices[device].session != 0;
        }
    }
    EXPECT(got.users == want.users && got.groups == want.groups, "the accounts are miscounted");
    EXPECT(got.devices == want.devices && got.logins == want.logins, "the devices are miscounted");
    EXPECT(got.messages == want.messages, "%d messages wait, and in the model %d",
           (int)got.messages, (int)want.messages);
}
