#include "tests/unit/store_model/run.h"

#include <stdio.h>
#include <time.h>

#include "common/clock.h"
#include "tests/unit/store_model/model.h"

/* A store trusts the date only when it has been open for ten minutes. */
enum { SETTLING_MS = 11 * 60 * 1000 };

enum { PLENTY = 1000000000, HISTORY_MS = 5 * DAY_MS };

#define LIMITS(users, pending, acks, quota, text, members, history)                          \
    {                                                                                        \
        users, pending, acks, .file_lifetime_ms = DAY_MS, .timeout_ms = PLENTY, quota, text, \
                              members, history                                               \
    }

static const struct scenario scenarios[MODEL_SCENARIOS] = {
    { "tight limits", LIMITS(6, 4, 2, 700, 300, 3, HISTORY_MS), 5, 3, 4, 301 },
    { "no history", LIMITS(NAMES, 8, 8, 2000, 600, 4, 0), 4, 3, 4, 600 },
    { "long queues", LIMITS(NAMES, 300, 300, PLENTY, 30, NAMES, HISTORY_MS), 3, 2, 64, 30 },
    { "long texts", LIMITS(NAMES, 100, 100, 3000000, 200000, NAMES, HISTORY_MS), 3, 2, 8, 200000 },
    { "many devices", LIMITS(NAMES, 8, 8, PLENTY, 30, NAMES, HISTORY_MS), 1, DEVICE_NAMES, 2, 30 },
};

static const char *location;

int __real_clock_gettime(clockid_t clock, struct timespec *time);
int __wrap_clock_gettime(clockid_t clock, struct timespec *time)
{
    int64_t now = model.now;
    if (now == 0)
        return __real_clock_gettime(clock, time);
    *time = (struct timespec){ now / 1000, now % 1000 * 1000000 };
    return 0;
}

static void open_store(void)
{
    struct error err;
    model.store = store_open(location, model.scenario->limits, &err);
    EXPECT(model.store, "%s", err.text);
    store_watch(model.store, &model_watcher);
    model.now += SETTLING_MS;
}

static void close_store(void)
{
    store_watch(model.store, NULL);
    store_close(model.store);
    for (size_t i = 0; i < READERS; i++)
        drop_reader(&model.readers[i]);
}

/* A restart ends every login but keeps its secret, and listeners stay connected. */
static void try_restart(void)
{
    if (strcmp(location, "memory") == 0)
        return;
    close_store();
    open_store();
    for (size_t name = 0; name < NAMES; name++) {
        struct model_account *user = &model.accounts[name];
        for (size_t i = 0; i < DEVICE_NAMES; i++)
            user->devices[i].session = 0;
        user->listener_is_restored = user->listener != 0;
        if (user->listener)
            add_reader(name, true);
    }
    run_request(&(struct request){ .op.kind = STORE_WAKE_DUE });
}

/* No number of such steps comes near the exact end of a lifetime. */
static void let_time_pass(void)
{
    model.now += 2 * DAY_MS;
}

static const struct trial {
    void (*run)(void);
    size_t weight;
} trials[] = {
    { try_register, 20 },    { try_unregister, 4 },    { try_set_password, 2 },
    { try_list_users, 6 },   { try_count, 6 },         { try_connect, 45 },
    { try_relogin, 12 },     { try_disconnect, 8 },    { try_hang_up, 8 },
    { try_add_token, 10 },   { try_find_token, 4 },    { try_revoke, 4 },
    { try_list_devices, 6 }, { try_create_group, 12 }, { try_change_group, 25 },
    { try_list_groups, 6 },  { try_list_members, 6 },  { try_send, 110 },
    { try_read, 130 },       { try_confirm, 110 },     { try_history, 40 },
    { try_sweep, 4 },        { let_time_pass, 3 },     { try_restart, 2 },
};

static const struct trial *any_trial(void)
{
    size_t total = 0;
    for (size_t i = 0; i < ARRAY_LEN(trials); i++)
        total += trials[i].weight;
    const struct trial *trial = trials;
    for (size_t share = any_below(total); share >= trial->weight; trial++)
        share -= trial->weight;
    return trial;
}

void model_run(const char *store_location, size_t scenario, size_t steps)
{
    REQUIRE(freopen("log", "w", stderr), "cannot put the store's complaints aside");
    location = store_location;
    model.scenario = &scenarios[scenario];
    model.prng.state = chosen_seed() * (uint64_t)MODEL_SCENARIOS + scenario;
    model.now = clock_date_ms();
    open_store();
    for (model.step = 1; model.step <= steps; model.step++) {
        any_trial()->run();
        if (model.needs_sweep)
            try_sweep();
        expect_wakes();
    }
    close_store();
    model.now = 0;
}
