#include "server/message/login/throttle.h"

#include <malloc.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "common/clock.h"
#include "common/io.h"
#include "common/thread.h"
#include "server/message/login/password.h"

#define MINUTE_NS INT64_C(60000000000)

enum { USER_ATTEMPTS_FACTOR = 10, NICENESS = 5, IPV6_NETWORK_BYTES = 8, MIB = 1024 * 1024 };

static const char too_many[] = "too many wrong passwords; try again in a minute";
static const char too_busy[] = "the server is busy checking other passwords; try again";

/*
 * A record stands for an address or a user that is waiting, or has failed lately. Each failure
 * costs a hash, so there are never many more records than open connections.
 */
struct record {
    struct table_link link;
    TAILQ_ENTRY(record) among_failures;
    bool is_user, has_failed;
    struct stored_field key;
    int64_t clear_at; /* Each failure puts this off by its share of a minute. */
    uint64_t last_turn;
    size_t jobs;
};

struct hash_job {
    TAILQ_ENTRY(hash_job) link;
    struct record *host, *user; /* `user` may be NULL. */
    pthread_cond_t turn_granted;
    bool has_turn;

    struct span password, expected; /* If `expected` is empty, the job makes a hash. */
    struct stored_field *hash;
    unsigned cost;
    bool succeeded;
};

static struct span key_of(const struct table_link *link)
{
    return stored_span(&CONTAINER_OF(link, const struct record, link)->key);
}

bool throttle_init(struct login_throttle *throttle, struct throttle_settings settings, int stop_fd)
{
    *throttle = (struct login_throttle){ settings, .stop_fd = stop_fd };
    pthread_mutex_init(&throttle->lock, NULL);
    TAILQ_INIT(&throttle->waiting);
    TAILQ_INIT(&throttle->failures);
    /* Left to itself, glibc would keep scrypt's memory once for each of its arenas. */
    mallopt(M_MMAP_THRESHOLD, MIB);
    mallopt(M_TRIM_THRESHOLD, MIB);
    return table_init(&throttle->hosts, key_of) && table_init(&throttle->users, key_of);
}

/* The caller of what follows, down to `compute_hash`, holds the lock. */

static struct table *table_for(struct login_throttle *throttle, bool is_user)
{
    return is_user ? &throttle->users : &throttle->hosts;
}

static void free_if_unused(struct login_throttle *throttle, struct record *record)
{
    if (record->jobs > 0 || record->has_failed)
        return;
    table_remove(table_for(throttle, record->is_user), &record->link);
    free(record);
}

/* A record is clear within a minute of its latest failure, so none waits longer behind another. */
static void forget_records(struct login_throttle *throttle, int64_t now)
{
    for (struct record *record = TAILQ_FIRST(&throttle->failures), *next;
         record && record->clear_at <= now; record = next) {
        next = TAILQ_NEXT(record, among_failures);
        TAILQ_REMOVE(&throttle->failures, record, among_failures);
        record->has_failed = false;
        free_if_unused(throttle, record);
    }
}

static struct record *claim_record(struct login_throttle *throttle, bool is_user, struct span key)
{
    struct table_link *link = table_find(table_for(throttle, is_user), key);
    struct record *record = link ? CONTAINER_OF(link, struct record, link) : NULL;
    if (!record && (record = calloc(1, sizeof *record))) {
        record->is_user = is_user;
        /* An address that keeps returning as new passes only the one that was served last. */
        record->last_turn = throttle->turns - (throttle->turns > 0);
        stored_set(&record->key, key);
        table_insert(table_for(throttle, is_user), &record->link);
    }
    if (record)
        record->jobs++;
    return record;
}

static int64_t share_of_a_minute(const struct login_throttle *throttle, const struct record *record)
{
    return MINUTE_NS / (int64_t)(throttle->settings.max_attempts *
                                 (record->is_user ? USER_ATTEMPTS_FACTOR : 1));
}

static bool is_over_limit(const struct login_throttle *throttle, const struct record *record)
{
    return record->clear_at + share_of_a_minute(throttle, record) > clock_ns() + MINUTE_NS;
}

static bool is_throttled(const struct login_throttle *throttle, const struct hash_job *job)
{
    return job->user && (is_over_limit(throttle, job->host) || is_over_limit(throttle, job->user));
}

static void release_record(struct login_throttle *throttle, struct record *record, bool has_failed)
{
    if (!record)
        return;
    if (has_failed) {
        record->clear_at = MAX(record->clear_at, clock_ns()) + share_of_a_minute(throttle, record);
        if (record->has_failed)
            TAILQ_REMOVE(&throttle->failures, record, among_failures);
        TAILQ_INSERT_TAIL(&throttle->failures, record, among_failures);
        record->has_failed = true;
    }
    record->jobs--;
    free_if_unused(throttle, record);
}

/* The turn goes to the address that has gone longest without one. */
static void grant_next_turn(struct login_throttle *throttle)
{
    struct hash_job *chosen = TAILQ_FIRST(&throttle->waiting), *other;
    TAILQ_FOREACH (other, &throttle->waiting, link)
        if (other->host->last_turn < chosen->host->last_turn)
            chosen = other;
    throttle->is_busy = chosen != NULL;
    if (!chosen)
        return;
    TAILQ_REMOVE(&throttle->waiting, chosen, link);
    chosen->host->last_turn = ++throttle->turns;
    chosen->has_turn = true;
    pthread_cond_signal(&chosen->turn_granted);
}

static bool await_turn(struct login_throttle *throttle, struct hash_job *job)
{
    int64_t deadline = clock_after(throttle->settings.wait_ms);
    TAILQ_INSERT_TAIL(&throttle->waiting, job, link);
    if (!throttle->is_busy)
        grant_next_turn(throttle);
    while (!job->has_turn && thread_wait_until(&job->turn_granted, &throttle->lock, deadline))
        continue;
    if (!job->has_turn)
        TAILQ_REMOVE(&throttle->waiting, job, link);
    return job->has_turn;
}

/* This has a thread of its own, because a thread that lowers its priority cannot raise it. */
static void *compute_hash(void *argument)
{
    struct hash_job *job = argument;
    setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, 0) + NICENESS);
    malloc_trim(0); /* Memory that is merely free must not add to the peak. */
    job->succeeded = job->user ? password_matches(job->password, job->expected)
                               : password_hash(job->password, job->cost, job->hash);
    return NULL;
}

static bool compute_on_thread(struct login_throttle *throttle, struct hash_job *job)
{
    pthread_t worker;
    pthread_mutex_unlock(&throttle->lock);
    bool is_done = io_pause(0, throttle->stop_fd) &&
                   thread_start(&worker, compute_hash, job) == 0 && pthread_join(worker, NULL) == 0;
    pthread_mutex_lock(&throttle->lock);
    return is_done;
}

static const char *run_job(struct login_throttle *throttle, struct hash_job *job,
                           struct address from, struct span user)
{
    from = address_canonical(from);
    struct span network = { (const char *)from.ip,
                            address_is_ipv4(from) ? sizeof from.ip : IPV6_NETWORK_BYTES };
    thread_cond_init(&job->turn_granted);
    pthread_mutex_lock(&throttle->lock);
    job->host = claim_record(throttle, false, network);
    job->user = user.len > 0 ? claim_record(throttle, true, user) : NULL;
    bool is_known = job->host && (job->user || user.len == 0);
    bool is_done = is_known && !is_throttled(throttle, job) && await_turn(throttle, job) &&
                   !is_throttled(throttle, job) && compute_on_thread(throttle, job);
    bool is_wrong = is_done && job->user && !job->succeeded;
    const char *refusal = job->succeeded                            ? NULL
                          : is_wrong                                ? "the password is wrong"
                          : is_known && is_throttled(throttle, job) ? too_many
                                                                    : too_busy;
    release_record(throttle, job->host, is_wrong);
    release_record(throttle, job->user, is_wrong);
    if (job->has_turn)
        grant_next_turn(throttle);
    forget_records(throttle, clock_ns());
    pthread_mutex_unlock(&throttle->lock);
    pthread_cond_destroy(&job->turn_granted);
    return refusal;
}

const char *throttle_verify(struct login_throttle *throttle, struct address from, struct span user,
                            struct span password, struct span hash)
{
    return run_job(throttle, &(struct hash_job){ .password = password, .expected = hash }, from,
                   user);
}

const char *throttle_hash(struct login_throttle *throttle, struct address from,
                          struct span password, struct stored_field *hash)
{
    struct hash_job job = { .password = password,
                            .hash = hash,
                            .cost = (unsigned)throttle->settings.cost };
    return run_job(throttle, &job, from, SPAN(""));
}

void throttle_destroy(struct login_throttle *throttle)
{
    forget_records(throttle, INT64_MAX);
    table_free(&throttle->hosts, NULL);
    table_free(&throttle->users, NULL);
    pthread_mutex_destroy(&throttle->lock);
}
