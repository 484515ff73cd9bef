#include "server/message/store/accounts.h"

#include <stdlib.h>

struct account_slot {
    int64_t key;
    struct account *account; /* It is NULL where a user has left. */
};

struct account_undo {
    struct account *account;
    struct account_state before;
};

static struct span name_of(const struct table_link *link)
{
    return account_name(CONTAINER_OF(link, const struct account, by_name));
}

bool accounts_init(struct accounts *accounts)
{
    *accounts = (struct accounts){ 0 };
    return table_init(&accounts->by_name, name_of);
}

static void free_account(struct account *account)
{
    free(account->rows);
    free(account);
}

static void release_by_name(struct table_link *link)
{
    free_account(CONTAINER_OF(link, struct account, by_name));
}

void accounts_free(struct accounts *accounts)
{
    accounts_rollback(accounts);
    free(accounts->by_key);
    table_free(&accounts->by_name, release_by_name);
    free(accounts->undo);
}

struct account *accounts_by_name(const struct accounts *accounts, struct span name)
{
    struct table_link *link = table_find(&accounts->by_name, name);
    return link ? CONTAINER_OF(link, struct account, by_name) : NULL;
}

/*
 * This finds where the key is or would go. Keys are consecutive, so the search has only as many
 * places to try as users have left. Start-up searches twice for each pending message.
 */
static size_t place_of_key(const struct accounts *accounts, int64_t key)
{
    size_t count = accounts->by_key_count;
    if (count == 0 || key <= accounts->by_key[0].key)
        return 0;
    if (key > accounts->by_key[count - 1].key)
        return count;
    size_t low = count - 1 - MIN((size_t)(accounts->by_key[count - 1].key - key), count - 1);
    size_t high = MIN((size_t)(key - accounts->by_key[0].key), count - 1);
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (accounts->by_key[middle].key < key)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

struct account *accounts_by_key(const struct accounts *accounts, int64_t key)
{
    size_t place = place_of_key(accounts, key);
    bool found = place < accounts->by_key_count && accounts->by_key[place].key == key;
    return found ? accounts->by_key[place].account : NULL;
}

struct account *accounts_next(const struct accounts *accounts, size_t *place)
{
    struct account *account = NULL;
    while (!account && *place < accounts->by_key_count)
        account = accounts->by_key[(*place)++].account;
    return account;
}

bool accounts_touch(struct accounts *accounts, struct account *account)
{
    if (account->touched)
        return true;
    if (accounts->undo_count == accounts->undo_capacity) {
        size_t capacity = MAX(accounts->undo_capacity * 2, 64);
        struct account_undo *undo = realloc(accounts->undo, capacity * sizeof *undo);
        if (!undo)
            return false;
        accounts->undo = undo;
        accounts->undo_capacity = capacity;
    }
    accounts->undo[accounts->undo_count++] = (struct account_undo){ account, account->state };
    account->touched = true;
    return true;
}

void accounts_note_presence(struct accounts *accounts, struct account *account)
{
    bool is_listed = account->among_connected.le_prev != NULL;
    bool is_connected = account->state.registered && account_is_connected(account);
    if (is_connected && !is_listed) {
        LIST_INSERT_HEAD(&accounts->connected, account, among_connected);
        accounts->connected_count++;
    } else if (is_listed && !is_connected) {
        LIST_REMOVE(account, among_connected);
        account->among_connected.le_prev = NULL;
        accounts->connected_count--;
    }
}

static int compare_keys(const void *a, const void *b)
{
    int64_t x = (*(const struct account *const *)a)->key,
            y = (*(const struct account *const *)b)->key;
    return (x > y) - (x < y);
}

const struct account **accounts_connected(const struct accounts *accounts)
{
    const struct account **all = calloc(accounts->connected_count + 1, sizeof(struct account *)),
                         *account;
    if (!all)
        return NULL;
    size_t count = 0;
    LIST_FOREACH (account, &accounts->connected, among_connected)
        all[count++] = account;
    qsort(all, count, sizeof(struct account *), compare_keys);
    return all;
}

static void list(struct accounts *accounts, struct account *account)
{
    size_t place = place_of_key(accounts, account->key);
    struct account_slot *entry = &accounts->by_key[place];
    if (place == accounts->by_key_count || entry->key != account->key)
        memmove(entry + 1, entry, (accounts->by_key_count++ - place) * sizeof *entry);
    *entry = (struct account_slot){ account->key, account };
    table_insert(&accounts->by_name, &account->by_name);
    account->state.registered = true;
}

struct account *accounts_add(struct accounts *accounts, int64_t key, struct span name,
                             struct address home)
{
    if (accounts->by_key_count == accounts->by_key_capacity) {
        size_t capacity = MAX(accounts->by_key_capacity * 2, 64);
        struct account_slot *by_key = realloc(accounts->by_key, capacity * sizeof *by_key);
        if (!by_key)
            return NULL;
        accounts->by_key = by_key;
        accounts->by_key_capacity = capacity;
    }
    struct account *account = calloc(1, sizeof *account + name.len);
    if (!account || !accounts_touch(accounts, account)) {
        free(account);
        return NULL;
    }
    account->key = key;
    account->home = home;
    account->name_len = (unsigned char)name.len;
    memcpy(account->name, name.data, name.len);
    list(accounts, account);
    return account;
}

void accounts_keep_last(struct accounts *accounts)
{
    accounts->undo[--accounts->undo_count].account->touched = false;
}

void accounts_remove(struct accounts *accounts, struct account *account)
{
    accounts->by_key[place_of_key(accounts, account->key)].account = NULL;
    table_remove(&accounts->by_name, &account->by_name);
    account->state.registered = false;
    accounts_note_presence(accounts, account);
}

/* Rows move only between transactions, so that a saved `first` and `end` stay true. */
static void compact_rows(struct account *account)
{
    uint32_t len = account_queue_len(account);
    if (account->state.first < len)
        return;
    if (len > 0) {
        memmove(account->rows, account->rows + account->state.first, len * sizeof *account->rows);
    } else {
        free(account->rows);
        account->rows = NULL;
        account->row_capacity = 0;
    }
    account->state.first = 0;
    account->state.end = len;
}

/* Gaps close only between transactions, so that a rollback finds each user's gap still there. */
static void close_gaps(struct accounts *accounts)
{
    size_t count = 0;
    for (size_t i = 0; i < accounts->by_key_count; i++)
        if (accounts->by_key[i].account)
            accounts->by_key[count++] = accounts->by_key[i];
    accounts->by_key_count = count;
}

void accounts_commit(struct accounts *accounts)
{
    for (size_t i = 0; i < accounts->undo_count; i++) {
        struct account *account = accounts->undo[i].account;
        account->touched = false;
        if (account->state.registered)
            compact_rows(account);
        else
            free_account(account);
    }
    accounts->undo_count = 0;
    if (accounts->by_key_count > 2 * accounts->by_name.count)
        close_gaps(accounts);
}

void accounts_rollback(struct accounts *accounts)
{
    /*
     * The newest change is undone first, so that a name is free before its earlier holder returns.
     */
    for (size_t i = accounts->undo_count; i-- > 0;) {
        const struct account_undo *undo = &accounts->undo[i];
        if (undo->account->state.registered && !undo->before.registered)
            accounts_remove(accounts, undo->account);
        else if (!undo->account->state.registered && undo->before.registered)
            list(accounts, undo->account);
        undo->account->state = undo->before;
        accounts_note_presence(accounts, undo->account);
    }
    accounts_commit(accounts);
}

bool account_push(struct account *account, struct queue_row row)
{
    if (account->state.end == account->row_capacity) {
        uint32_t capacity = account->row_capacity + MAX(account->row_capacity / 2, 7);
        struct queue_row *rows = realloc(account->rows, capacity * sizeof *rows);
        if (!rows)
            return false;
        account->rows = rows;
        account->row_capacity = capacity;
    }
    account->rows[account->state.end++] = row;
    account->state.acks += row.sender_key == 0;
    return true;
}

uint32_t account_rows_up_to(const struct account *account, uint64_t seq)
{
    uint32_t low = account->state.first, high = account->state.end;
    while (low < high) {
        uint32_t middle = low + (high - low) / 2;
        if (account->rows[middle].seq <= seq)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}
