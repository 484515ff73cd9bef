/*
 * What a database does to stand behind store.h; rules.c and files.c make the operations of it.
 * One thread at a time calls it, though not always the same one: begin, the rest, and commit.
 *
 * No call reports a failure. It sets `failed`, after which calls do nothing and find nothing, until
 * rollback undoes the whole transaction.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_ENGINE_H
#define RECADO_SERVER_MESSAGE_STORE_ENGINE_H

#include "server/message/store/accounts.h"
#include "server/message/store/shared_sql.h"

/* A parameter or a column. */
struct value {
    enum { VALUE_NULL, VALUE_NUMBER, VALUE_BYTES, VALUE_TEXT } type;
    int64_t number;
    struct span bytes;
};

#define NUMBER(n) ((struct value){ VALUE_NUMBER, .number = (int64_t)(n) })
#define BLOB(span) ((struct value){ VALUE_BYTES, .bytes = (span) })
#define BLOB_OR_NULL(span) \
    ((struct value){ (span).len > 0 ? VALUE_BYTES : VALUE_NULL, .bytes = (span) })
#define TEXT(string) ((struct value){ VALUE_TEXT, .bytes = span_of(string) })
#define NO_VALUE ((struct value){ .type = VALUE_NULL })

/* The two arguments for a list of values. */
#define VALUES(...) (struct value[]){ __VA_ARGS__ }, ARRAY_LEN(((struct value[]){ __VA_ARGS__ }))

enum { MAX_COLUMNS = 16 };

/* A message for `append`, or with no sender an acknowledgement. */
struct new_entry {
    struct account *sender; /* whose counter has been moved on */
    uint32_t id;
    struct span text, file;
};

struct engine {
    const struct engine_calls *calls;
    struct store_limits limits;
    bool failed;
    bool is_in_doubt; /* a commit failed, and may have been kept all the same */
    struct error failure;
};

/* An account is the engine's, and is good until the transaction ends. */
struct engine_calls {
    void (*begin)(struct engine *engine);
    void (*commit)(struct engine *engine);
    void (*rollback)(struct engine *engine);
    void (*close)(struct engine *engine);

    struct account *(*by_name)(struct engine *engine, struct span name);
    struct account *(*by_key)(struct engine *engine, int64_t key);
    uint64_t (*count_users)(struct engine *engine);
    uint64_t (*count_messages)(struct engine *engine);
    struct account *(*add_user)(struct engine *engine, struct span name, struct address home);
    void (*remove_user)(struct engine *engine, struct account *user); /* with what it is owed */
    size_t (*each_connected)(struct engine *engine, bool only_due, struct user_observer *observer);

    /* Call before changing an account's state. False: it must stay as it is. */
    bool (*touch)(struct engine *engine, struct account *user);

    /* With NULL for a listener, the session ends. */
    void (*set_session)(struct engine *engine, struct account *user,
                        const struct endpoint *listener);

    /* Returns its seq. */
    uint64_t (*append)(struct engine *engine, struct account *target, struct new_entry entry);
    size_t (*read)(struct engine *engine, const struct account *target, uint64_t after,
                   struct queue_entry *entries, size_t room);

    /* False if it has gone already. */
    bool (*remove)(struct engine *engine, struct account *target, const struct queue_entry *entry);

    /* Returns the first row, borrowed until the next call, or NULL. */
    const struct value *(*query)(struct engine *engine, enum shared_sql which,
                                 const struct value *values, size_t count);

    /* The rest may be NULL. */
    void (*save_counter)(struct engine *engine, struct account *user); /* changed, with no append */
    void (*reclaim)(struct engine *engine);                           /* chunks have been deleted */
    void (*expect)(struct engine *engine, const struct store_op *op); /* for each, before `begin` */
    void (*watch)(struct engine *engine, struct user_observer *observer); /* any thread */
};

#define QUERY(engine, which, ...) (engine)->calls->query(engine, which, VALUES(__VA_ARGS__))

/* Keeps the first cause. */
void engine_fail(struct engine *engine, const struct error *cause);

/* Fills in a entry from the columns seq, sender_key, id, sender, text and file. */
void entry_from_row(struct queue_entry *entry, const struct account *target,
                    const struct value *row);

/* With `path` NULL nothing is kept on disk. NULL on failure. */
struct engine *sqlite_engine_open(const char *path, struct error *err);

/* The URL is borrowed. NULL on failure. */
struct engine *postgres_engine_open(const char *url, uint64_t timeout_ms, struct error *err);

#endif
