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
 * An address or a user that is waiting, or has failed lately. A failure takes a hash, so there are
 * never many more than the open connections.
 */
struct record {
    struct table_link link;
    TAILQ_ENTRY(record) among_failures;
    bool is_user, has_failed;
    struct stored_field key;
    int64_t clear_at; /* each failure puts this off by its share of a minute */
    uint64_t last_turn;
    size_t applicants;
};

struct applicant {
    TAILQ_ENTRY(applicant) link;
    struct record *host, *user; /* the second may be NULL */
    pthread_cond_t called;
    bool has_turn;

    struct span password, expected; /* with nothing expected, a hash is made */
    struct stored_field *hash;
    unsigned cost;
    bool succeeded;
};

static struct span key_of(const struct table_link *link)
{
    return stored_span(&CONTAINER_OF(link, const struct record, link)->key);
}

bool guard_init(struct guard *guard, struct guard_settings settings, int stop_fd)
{
    *guard = (struct guard){ settings, .stop_fd = stop_fd };
    pthread_mutex_init(&guard->lock, NULL);
    TAILQ_INIT(&guard->line);
    TAILQ_INIT(&guard->failures);
    /* Left to itself, glibc would keep scrypt's memory once for each of its arenas. */
    mallopt(M_MMAP_THRESHOLD, MIB);
    mallopt(M_TRIM_THRESHOLD, MIB);
    return table_init(&guard->hosts, key_of) && table_init(&guard->users, key_of);
}

/* The caller of what follows, down to `work`, holds the lock. */

static struct table *table_for(struct guard *guard, bool is_user)
{
    return is_user ? &guard->users : &guard->hosts;
}

static void free_if_unused(struct guard *guard, struct record *record)
{
    if (record->applicants > 0 || record->has_failed)
        return;
    table_remove(table_for(guard, record->is_user), &record->link);
    free(record);
}

/* A record is clear within a minute of its latest failure, so none waits longer behind another. */
static void forget_records(struct guard *guard, int64_t now)
{
    for (struct record *record = TAILQ_FIRST(&guard->failures), *next;
         record && record->clear_at <= now; record = next) {
        next = TAILQ_NEXT(record, among_failures);
        TAILQ_REMOVE(&guard->failures, record, among_failures);
        record->has_failed = false;
        free_if_unused(guard, record);
    }
}

static struct record *claim_record(struct guard *guard, bool is_user, struct span key)
{
    struct table_link *link = table_find(table_for(guard, is_user), key);
    struct record *record = link ? CONTAINER_OF(link, struct record, link) : NULL;
    if (!record && (record = calloc(1, sizeof *record))) {
        record->is_user = is_user;
        /* One that keeps coming back as new must not pass all who wait, only the latest served. */
        record->last_turn = guard->turns - (guard->turns > 0);
        stored_set(&record->key, key);
        table_insert(table_for(guard, is_user), &record->link);
    }
    if (record)
        record->applicants++;
    return record;
}

static int64_t share_of_a_minute(const struct guard *guard, const struct record *record)
{
    return MINUTE_NS /
           (int64_t)(guard->settings.max_attempts * (record->is_user ? USER_ATTEMPTS_FACTOR : 1));
}

static bool is_over_limit(const struct guard *guard, const struct record *record)
{
    return record->clear_at + share_of_a_minute(guard, record) > clock_ns() + MINUTE_NS;
}

static bool is_barred(const struct guard *guard, const struct applicant *applicant)
{
    return applicant->user &&
           (is_over_limit(guard, applicant->host) || is_over_limit(guard, applicant->user));
}

static void release_record(struct guard *guard, struct record *record, bool has_failed)
{
    if (!record)
        return;
    if (has_failed) {
        record->clear_at = MAX(record->clear_at, clock_ns()) + share_of_a_minute(guard, record);
        if (record->has_failed)
            TAILQ_REMOVE(&guard->failures, record, among_failures);
        TAILQ_INSERT_TAIL(&guard->failures, record, among_failures);
        record->has_failed = true;
    }
    record->applicants--;
    free_if_unused(guard, record);
}

/* The turn goes to the address that has gone longest without one. */
static void call_next(struct guard *guard)
{
    struct applicant *chosen = TAILQ_FIRST(&guard->line), *other;
    TAILQ_FOREACH (other, &guard->line, link)
        if (other->host->last_turn < chosen->host->last_turn)
            chosen = other;
    guard->is_busy = chosen != NULL;
    if (!chosen)
        return;
    TAILQ_REMOVE(&guard->line, chosen, link);
    chosen->host->last_turn = ++guard->turns;
    chosen->has_turn = true;
    pthread_cond_signal(&chosen->called);
}

static bool await_turn(struct guard *guard, struct applicant *applicant)
{
    int64_t deadline = clock_after(guard->settings.wait_ms);
    TAILQ_INSERT_TAIL(&guard->line, applicant, link);
    if (!guard->is_busy)
        call_next(guard);
    while (!applicant->has_turn && thread_wait_until(&applicant->called, &guard->lock, deadline))
        continue;
    if (!applicant->has_turn)
        TAILQ_REMOVE(&guard->line, applicant, link);
    return applicant->has_turn;
}

/* On a thread of its own, since one that has lowered its priority cannot raise it again. */
static void *work(void *argument)
{
    struct applicant *applicant = argument;
    setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, 0) + NICENESS);
    malloc_trim(0); /* so that the peak is not raised by what is merely free */
    applicant->succeeded =
        applicant->user ? password_matches(applicant->password, applicant->expected)
                        : password_hash(applicant->password, applicant->cost, applicant->hash);
    return NULL;
}

static bool have_work_done(struct guard *guard, struct applicant *applicant)
{
    pthread_t worker;
    pthread_mutex_unlock(&guard->lock);
    bool is_done = io_pause(0, guard->stop_fd) && thread_start(&worker, work, applicant) == 0 &&
                   pthread_join(worker, NULL) == 0;
    pthread_mutex_lock(&guard->lock);
    return is_done;
}

static const char *apply(struct guard *guard, struct applicant *applicant, struct address from,
                         struct span user)
{
    from = address_canonical(from);
    struct span network = { (const char *)from.ip,
                            address_is_ipv4(from) ? sizeof from.ip : IPV6_NETWORK_BYTES };
    thread_cond_init(&applicant->called);
    pthread_mutex_lock(&guard->lock);
    applicant->host = claim_record(guard, false, network);
    applicant->user = user.len > 0 ? claim_record(guard, true, user) : NULL;
    bool is_known = applicant->host && (applicant->user || user.len == 0);
    bool is_done = is_known && !is_barred(guard, applicant) && await_turn(guard, applicant) &&
                   !is_barred(guard, applicant) && have_work_done(guard, applicant);
    bool is_wrong = is_done && applicant->user && !applicant->succeeded;
    const char *refusal = applicant->succeeded                      ? NULL
                          : is_wrong                                ? "the password is wrong"
                          : is_known && is_barred(guard, applicant) ? too_many
                                                                    : too_busy;
    release_record(guard, applicant->host, is_wrong);
    release_record(guard, applicant->user, is_wrong);
    if (applicant->has_turn)
        call_next(guard);
    forget_records(guard, clock_ns());
    pthread_mutex_unlock(&guard->lock);
    pthread_cond_destroy(&applicant->called);
    return refusal;
}

const char *guard_verify(struct guard *guard, struct address from, struct span user,
                         struct span password, struct span hash)
{
    return apply(guard, &(struct applicant){ .password = password, .expected = hash }, from, user);
}

const char *guard_hash(struct guard *guard, struct address from, struct span password,
                       struct stored_field *hash)
{
    struct applicant applicant = { .password = password,
                                   .hash = hash,
                                   .cost = (unsigned)guard->settings.cost };
    return apply(guard, &applicant, from, SPAN(""));
}

void guard_destroy(struct guard *guard)
{
    forget_records(guard, INT64_MAX);
    table_free(&guard->hosts, NULL);
    table_free(&guard->users, NULL);
    pthread_mutex_destroy(&guard->lock);
}
