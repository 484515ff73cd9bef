/* The store's index against a plain model, through random commits and rollbacks. */
#include <stdlib.h>

#include "server/message/store/accounts.h"
#include "tests/support/runner.h"

enum { NAMES = 26 };

struct model {
    struct {
        int64_t key; /* 0: not registered */
        uint64_t first_row, next_row;
        bool connected;
    } users[NAMES];
    int64_t last_key;
};

static struct span name_at(size_t index)
{
    return (struct span){ &"abcdefghijklmnopqrstuvwxyz"[index], 1 };
}

static void change_one(struct accounts *accounts, struct model *model, unsigned *seed)
{
    size_t i = (size_t)rand_r(seed) % NAMES;
    int choice = rand_r(seed) % 20;
    struct account *account = accounts_by_name(accounts, name_at(i));
    if (!account) {
        model->users[i].key = ++model->last_key;
        model->users[i].connected = false;
        model->users[i].first_row = model->users[i].next_row = 1;
        REQUIRE(accounts_add(accounts, model->last_key, name_at(i), (struct address){ 0 }), "add");
        return;
    }
    REQUIRE(accounts_touch(accounts, account), "touch");
    if (choice == 0) {
        model->users[i].key = 0;
        accounts_remove(accounts, account);
    } else if (choice < 4) {
        model->users[i].connected = choice > 1;
        account->state.session.seq = choice > 1;
        accounts_note_presence(accounts, account);
    } else if (choice < 11 && account_queue_len(account) > 0) {
        model->users[i].first_row++;
        account->state.first++;
    } else {
        REQUIRE(account_push(account, (struct queue_row){ .seq = model->users[i].next_row++ }),
                "push");
    }
}

static void compare_connected(const struct accounts *accounts, const struct model *model)
{
    size_t count = 0;
    for (size_t i = 0; i < NAMES; i++)
        count += model->users[i].key != 0 && model->users[i].connected;
    REQUIRE(accounts->connected_count == count, "%zu connected, not %zu", accounts->connected_count,
            count);
    const struct account **all = accounts_connected(accounts);
    for (size_t i = 0; i < count; i++)
        REQUIRE(model->users[all[i]->name[0] - 'a'].key == all[i]->key &&
                    model->users[all[i]->name[0] - 'a'].connected &&
                    (i == 0 || all[i - 1]->key < all[i]->key),
                "connected user %zu is wrong", i);
    free(all);
}

static void compare(const struct accounts *accounts, const struct model *model)
{
    size_t registered = 0, found = 0;
    for (size_t i = 0; i < NAMES; i++) {
        const struct account *account = accounts_by_name(accounts, name_at(i));
        REQUIRE((account ? account->key : 0) == model->users[i].key, "user %zu is wrong", i);
        if (!account)
            continue;
        registered++;
        uint64_t owed = model->users[i].next_row - model->users[i].first_row;
        REQUIRE(accounts_by_key(accounts, account->key) == account, "key of user %zu", i);
        REQUIRE(account_queue_len(account) == owed &&
                    account_oldest_row(account) == (owed ? model->users[i].first_row : 0),
                "rows of user %zu", i);
    }
    for (int64_t key = 0; key <= model->last_key + 1; key++)
        found += accounts_by_key(accounts, key) != NULL;
    REQUIRE(found == registered, "%zu keys for %zu users", found, registered);
    for (size_t place = 0; accounts_next(accounts, &place);)
        found--;
    REQUIRE(found == 0, "a walk does not meet each user once");
    compare_connected(accounts, model);
}

TEST(follows_commits_and_rollbacks)
{
    struct accounts accounts;
    struct model committed = { 0 };
    unsigned seed = 1;
    ck_assert(accounts_init(&accounts));
    for (int transaction = 0; transaction < 600; transaction++) {
        struct model changed = committed;
        for (int changes = rand_r(&seed) % 60; changes > 0; changes--)
            change_one(&accounts, &changed, &seed);
        compare(&accounts, &changed);
        if (rand_r(&seed) % 3 == 0) {
            accounts_rollback(&accounts);
        } else {
            accounts_commit(&accounts);
            committed = changed;
        }
        compare(&accounts, &committed);
        REQUIRE(accounts.by_key_count <= 2 * NAMES, "gaps pile up");
    }
    accounts_free(&accounts);
}
