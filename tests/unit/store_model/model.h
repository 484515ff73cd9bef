/*
 * The model of the store is a few arrays, which follow recado-login(7). A trial makes up an
 * operation, runs it on the store, requires the answer that the model gives, and updates the model.
 * Attachments are left to the system tests. Only one thread may use the model.
 */
#ifndef RECADO_TESTS_UNIT_STORE_MODEL_MODEL_H
#define RECADO_TESTS_UNIT_STORE_MODEL_MODEL_H

#include "server/message/store/store.h"
#include "tests/support/prng.h"
#include "tests/support/runner.h"

enum { NAMES = 7, DEVICE_NAMES = 48, SERIES = 3, READERS = 12 };
enum { MAX_SERIAL = 64 * LOGIN_WINDOW, MAX_ENTRIES = 20000, DAY_MS = 24 * 60 * 60 * 1000 };

/* A scenario's limits and sizes decide which rules a run meets often. */
struct scenario {
    const char *name;
    struct store_limits limits;
    size_t user_names, device_names; /* The remaining names mostly go to groups. */
    size_t longest_burst, longest_text;
};

/* Secrets, tokens and passwords are numbers, and 0 stands for none. */
struct model_device {
    int64_t key; /* It is 0 unless the device exists. */
    bool sends_only;
    uint64_t token, secret, session;
    size_t confirmed; /* The device has confirmed the entries below this index. */
    int64_t used;
};

struct model_series {
    uint64_t latest;
    int64_t used;
    uint32_t ids[MAX_SERIAL];
};

/* An account is a user or a group. Its index is that of its name. */
struct model_account {
    unsigned life; /* It is 0 unless the account exists, and no two accounts have the same. */
    bool is_group;

    uint64_t password, listener; /* The second is the number of a classic session. */
    bool listener_is_restored;
    uint32_t last_id;
    size_t confirmed; /* Some device has confirmed the entries below this index. */
    struct model_device devices[DEVICE_NAMES];
    struct model_series series[SERIES];

    size_t owner;
    struct membership {
        unsigned rank;      /* It is 0 for a stranger, and lower for an older member. */
        size_t first_entry; /* The member joined before this entry was made. */
    } members[NAMES];
};

/* A party is an account as it was when an entry was made. */
struct party {
    size_t name;
    unsigned life;
};

/* An entry is a message or an acknowledgement. The model keeps all in the order of their making. */
struct entry {
    enum { ENTRY_WAITING, ENTRY_DELIVERED, ENTRY_GONE } state;
    bool is_ack, is_group;
    struct party sender, target;
    uint64_t seq; /* An acknowledgement has no number and no id until it is first read. */
    uint32_t id;
    struct span text, details;
    int64_t accepted, delivered;
    unsigned owed;   /* It has a bit for each member of the group who has yet to confirm. */
    size_t ack_step; /* This step made the acknowledgement, or earned one for the message. */
};

/* A reader plays a login's connection, or the worker that serves a listener. */
struct reader {
    struct party user; /* Its life is 0 if the reader is unused. */
    bool is_listener;
    size_t device;
    struct credentials by;
    uint64_t position;
    size_t next_entry;
    bool will_read; /* It has been woken, or told that there is more. */
    struct stored_message *held[LOGIN_WINDOW];
    size_t held_entries[LOGIN_WINDOW], held_count;
};

extern struct model {
    const struct scenario *scenario;
    struct store *store;
    struct prng prng;
    size_t step;
    _Atomic int64_t now; /* While it is not 0, every clock of the process shows this time. */
    uint64_t last_seq, last_secret;
    unsigned last_life, last_rank;
    bool needs_sweep; /* The step has left work that the store may put off until its sweep. */
    struct model_account accounts[NAMES];
    struct reader readers[READERS];
    struct entry entries[MAX_ENTRIES];
    size_t entry_count;
} model;

extern const struct span names[NAMES];

#define EXPECT(condition, format, ...) \
    REQUIRE(condition, "%s, step %zu: " format, model.scenario->name, model.step, ##__VA_ARGS__)

#define EACH_ENTRY(each)                      \
    struct entry *each = model.entries;       \
    each < model.entries + model.entry_count; \
    each++

static inline size_t any_below(size_t bound)
{
    return prng_below(&model.prng, bound);
}

static inline bool one_in(size_t count)
{
    return any_below(count) == 0;
}

static inline bool is_user(size_t name)
{
    return model.accounts[name].life != 0 && !model.accounts[name].is_group;
}

static inline struct party party_of(size_t name)
{
    return (struct party){ name, model.accounts[name].life };
}

static inline bool exists(struct party party)
{
    return model.accounts[party.name].life == party.life;
}

/* model.c has what all trials share. */

size_t any_user_name(void);
size_t any_group_name(void);
size_t count_accounts(void);
bool is_connected(size_t user);

/* The spans last until the process ends. The device and the series 0 are those of version 1. */
struct span device_name(size_t device);
struct span hash_of(uint64_t secret);

/* Returns NULL if the user has no device with that token. */
struct model_device *device_with_token(size_t user, uint64_t token);
uint64_t any_token(size_t user);
bool has_session(const struct reader *reader);

/* A request's verdict starts as that on its user and credentials. */
struct request {
    struct store_op op;
    enum message_result verdict;
    struct model_device *own; /* The credentials stand for this device, if any. */
};

/* The credentials are of any kind. Most are good, but some are stale or someone else's. */
struct request request_by(size_t user, enum store_op_kind kind);

/* The first refusal counts. */
void refuse_if(struct request *request, bool condition, enum message_result refusal);

/* Requires the verdict from the store, and returns whether that is RESULT_OK. */
bool run_request(struct request *request);

void note_seq(uint64_t seq);

/* Requires that the list's next ROW begins with these columns, which end with a NULL. */
void expect_row(struct span *rows, const char *const *columns);

/* accounts.c */
void try_register(void);
void try_unregister(void);
void try_set_password(void);
void try_list_users(void);
void try_count(void);

/* devices.c */
void try_connect(void);
void try_relogin(void);
void try_disconnect(void);
void try_hang_up(void);
void try_add_token(void);
void try_find_token(void);
void try_revoke(void);
void try_list_devices(void);

/* groups.c */
void try_create_group(void);
void try_change_group(void);
void try_list_groups(void);
void try_list_members(void);
void leave_group(size_t group, size_t user);

/* sends.c */
void try_send(void);

/* entries.c has the life of an entry. */
struct entry *add_entry(struct entry entry);
size_t count_waiting(size_t target, bool acks);
uint64_t charge_of(const struct entry *entry);
void stop_waiting(struct entry *entry);
void acknowledge(struct entry *message);

/* The group's messages below the index `end` no longer wait for the member. */
void release_member(size_t group, size_t member, size_t end);

void drop_entries_for(size_t target);
bool has_expired(const struct entry *entry);
void expect_message(const struct stored_message *got, const struct entry *want);

/* readers.c */
extern struct store_watcher model_watcher;
struct reader *add_reader(size_t user, bool is_listener);
void drop_reader(struct reader *reader);
void try_read(void);
void try_confirm(void);
void expect_wakes(void);

/* history.c */
void try_history(void);
void try_sweep(void);

#endif
