#include "server/message/user/throttle.h"

#include <malloc.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "common/clock.h"
#include "common/io.h"
#include "common/thread.h"
#include "protocol/message/login.h"
#include "server/message/user/password.h"

#define MINUTE_NS INT64_C(60000000000)

enum { USER_ATTEMPTS_FACTOR = 10, NICENESS = 5, IPV6_NETWORK_BYTES = 8, MIB = 1024 * 1024 };

/* At the default cost, this many in a minute take a fraction of one core. */
enum { DEFAULT_REGISTRATIONS = 120 };

/*
 * A record counts one rate for an address or a user that is waiting, or was charged lately. Each
 * charge costs a hash, so there are never many more records than open connections.
 */
struct record {
    struct table_link link;
    TAILQ_ENTRY(record) among_charged;
    enum rate rate;
    bool is_charged;
    struct stored_field key;
    int64_t clear_at; /* Each charge puts this off by its share of a minute. */
    uint64_t last_turn;
    size_t jobs;
};

struct hash_job {
    enum { JOB_VERIFY, JOB_HASH, JOB_REGISTER } kind;
    TAILQ_ENTRY(hash_job) link;
    struct record *host;   /* It keeps the address's turn as well as its rate. */
    struct record *shared; /* It is the user's, or that of all registrations, or NULL. */
    pthread_cond_t turn_granted;
    bool has_turn;

    struct span user, password, expected;
    struct stored_field *hash;
    unsigned cost;
    enum password_result result;
};

static struct span key_of(const struct table_link *link)
{
    return stored_span(&CONTAINER_OF(link, const struct record, link)->key);
}

bool throttle_init(struct login_throttle *throttle, struct throttle_settings settings, int stop_fd)
{
    uint64_t registrations = settings.max_registrations;
    if (registrations == 0)
        registrations = (uint64_t)DEFAULT_REGISTRATIONS << SCRYPT_DEFAULT_COST >> settings.cost;
    const uint64_t per_minute[RATES] = {
        [RATE_HOST_GUESSES] = settings.max_attempts,
        [RATE_USER_GUESSES] = settings.max_attempts * USER_ATTEMPTS_FACTOR,
        [RATE_HOST_REGISTRATIONS] = (registrations + 1) / 2,
        [RATE_REGISTRATIONS] = registrations,
    };
    *throttle = (struct login_throttle){ settings, .stop_fd = stop_fd };
    pthread_mutex_init(&throttle->lock, NULL);
    TAILQ_INIT(&throttle->waiting);
    TAILQ_INIT(&throttle->charged);
    /* Left to itself, glibc would keep scrypt's memory once for each of its arenas. */
    mallopt(M_MMAP_THRESHOLD, MIB);
    mallopt(M_TRIM_THRESHOLD, MIB);
    for (int rate = 0; rate < RATES; rate++) {
        throttle->interval_ns[rate] = MINUTE_NS / (int64_t)per_minute[rate];
        if (!table_init(&throttle->records[rate], key_of))
            return false;
    }
    return true;
}

/* The caller of what follows, down to `compute_hash`, holds the lock. */

static void free_if_unused(struct login_throttle *throttle, struct record *record)
{
    if (record->jobs > 0 || record->is_charged)
        return;
    table_remove(&throttle->records[record->rate], &record->link);
    free(record);
}

/* A record is clear within a minute of its latest charge, so none waits longer behind another. */
static void forget_records(struct login_throttle *throttle, int64_t now)
{
    for (struct record *record = TAILQ_FIRST(&throttle->charged), *next;
         record && record->clear_at <= now; record = next) {
        next = TAILQ_NEXT(record, among_charged);
        TAILQ_REMOVE(&throttle->charged, record, among_charged);
        record->is_charged = false;
        free_if_unused(throttle, record);
    }
}

static struct record *claim_record(struct login_throttle *throttle, enum rate rate, struct span key)
{
    struct table_link *link = table_find(&throttle->records[rate], key);
    struct record *record = link ? CONTAINER_OF(link, struct record, link) : NULL;
    if (!record && (record = calloc(1, sizeof *record))) {
        record->rate = rate;
        /* An address that keeps returning as new passes only the one that was served last. */
        record->last_turn = throttle->turns - (throttle->turns > 0);
        stored_set(&record->key, key);
        table_insert(&throttle->records[rate], &record->link);
    }
    if (record)
        record->jobs++;
    return record;
}

static bool is_over_limit(const struct login_throttle *throttle, const struct record *record)
{
    return record->clear_at + throttle->interval_ns[record->rate] > clock_ns() + MINUTE_NS;
}

static bool is_throttled(const struct login_throttle *throttle, const struct hash_job *job)
{
    return job->shared &&
           (is_over_limit(throttle, job->host) || is_over_limit(throttle, job->shared));
}

static void release_record(struct login_throttle *throttle, struct record *record, bool is_charged)
{
    if (!record)
        return;
    if (is_charged) {
        record->clear_at = MAX(record->clear_at, clock_ns()) + throttle->interval_ns[record->rate];
        if (record->is_charged)
            TAILQ_REMOVE(&throttle->charged, record, among_charged);
        TAILQ_INSERT_TAIL(&throttle->charged, record, among_charged);
        record->is_charged = true;
    }
    record->jobs--;
    free_if_unused(throttle, record);
}

/* Registrations come last. Otherwise the address that has gone longest without a turn is first. */
static bool precedes(const struct hash_job *job, const struct hash_job *other)
{
    if ((job->kind == JOB_REGISTER) != (other->kind == JOB_REGISTER))
        return other->kind == JOB_REGISTER;
    return job->host->last_turn < other->host->last_turn;
}

static void grant_next_turn(struct login_throttle *throttle)
{
    struct hash_job *chosen = TAILQ_FIRST(&throttle->waiting), *other;
    TAILQ_FOREACH (other, &throttle->waiting, link)
        if (precedes(other, chosen))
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
    if (job->kind == JOB_VERIFY)
        job->result = password_check(job->password, job->expected);
    else if (password_hash(job->password, job->cost, job->hash))
        job->result = PASSWORD_OK;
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

static struct store_outcome failure(enum refusal cause, const char *reason)
{
    return (struct store_outcome){ RESULT_FAILED, reason, .cause = cause };
}

/* The caller holds the lock, and the job has its records. */
static struct store_outcome attempt(struct login_throttle *throttle, struct hash_job *job)
{
    if (!is_throttled(throttle, job) && !await_turn(throttle, job))
        return failure(REFUSED_UNAVAILABLE, LOGIN_BUSY);
    if (!job->has_turn || is_throttled(throttle, job))
        return failure(REFUSED_LIMIT, job->kind == JOB_REGISTER
                                          ? LOGIN_BUSY
                                          : "too many wrong passwords; try again in a minute");
    if (!compute_on_thread(throttle, job))
        return failure(REFUSED_UNAVAILABLE, LOGIN_BUSY);
    if (job->result == PASSWORD_FAILED)
        return failure(REFUSED_UNAVAILABLE, "the server cannot compute the password's hash");
    return job->result == PASSWORD_WRONG ? failure(REFUSED_UNAUTHORIZED, "the password is wrong")
                                         : (struct store_outcome){ .result = RESULT_OK };
}

static struct store_outcome run_job(struct login_throttle *throttle, struct hash_job job,
                                    struct address from)
{
    from = address_canonical(from);
    struct span network = { (const char *)from.ip,
                            address_is_ipv4(from) ? sizeof from.ip : IPV6_NETWORK_BYTES };
    bool registers = job.kind == JOB_REGISTER, has_rates = job.kind != JOB_HASH;
    job.cost = (unsigned)throttle->settings.cost;
    thread_cond_init(&job.turn_granted);
    pthread_mutex_lock(&throttle->lock);
    job.host =
        claim_record(throttle, registers ? RATE_HOST_REGISTRATIONS : RATE_HOST_GUESSES, network);
    if (has_rates)
        job.shared =
            claim_record(throttle, registers ? RATE_REGISTRATIONS : RATE_USER_GUESSES, job.user);
    struct store_outcome outcome =
        job.host && (job.shared || !has_rates)
            ? attempt(throttle, &job)
            : failure(REFUSED_UNAVAILABLE, "the server is out of memory");
    bool is_charged = job.result == (registers ? PASSWORD_OK : PASSWORD_WRONG);
    release_record(throttle, job.host, is_charged);
    release_record(throttle, job.shared, is_charged);
    if (job.has_turn)
        grant_next_turn(throttle);
    forget_records(throttle, clock_ns());
    pthread_mutex_unlock(&throttle->lock);
    pthread_cond_destroy(&job.turn_granted);
    return outcome;
}

struct store_outcome throttle_verify(struct login_throttle *throttle, struct address from,
                                     struct span user, struct span password, struct span hash)
{
    return run_job(
        throttle,
        (struct hash_job){ JOB_VERIFY, .user = user, .password = password, .expected = hash },
        from);
}

struct store_outcome throttle_hash(struct login_throttle *throttle, struct address from,
                                   struct span password, struct stored_field *hash)
{
    return run_job(throttle, (struct hash_job){ JOB_HASH, .password = password, .hash = hash },
                   from);
}

struct store_outcome throttle_register(struct login_throttle *throttle, struct address from,
                                       struct span password, struct stored_field *hash)
{
    return run_job(
        throttle,
        (struct hash_job){ JOB_REGISTER, .user = SPAN(""), .password = password, .hash = hash },
        from);
}

void throttle_destroy(struct login_throttle *throttle)
{
    forget_records(throttle, INT64_MAX);
    for (int rate = 0; rate < RATES; rate++)
        table_free(&throttle->records[rate], NULL);
    pthread_mutex_destroy(&throttle->lock);
}
