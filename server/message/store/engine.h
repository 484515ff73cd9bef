/*
 * An engine is the database behind the store; operations.c builds the operations from its calls.
 * One thread at a time, not always the same one, calls begin, then the others, and then commit.
 *
 * No call returns a failure. It sets `failed`, after which no call reads or writes the database
 * until rollback undoes the whole transaction.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_ENGINE_H
#define RECADO_SERVER_MESSAGE_STORE_ENGINE_H

#include "server/message/store/accounts.h"
#include "server/message/store/expiry.h"
#include "server/message/store/shared_sql.h"

/* A value is a statement's parameter or a row's column. */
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

/* This expands to two arguments: an array of values, and its length. */
#define VALUES(...) (struct value[]){ __VA_ARGS__ }, ARRAY_LEN(((struct value[]){ __VA_ARGS__ }))

enum { MAX_COLUMNS = 16 };

/* `append` takes a message in this form, or an acknowledgement if there is no sender. */
struct new_entry {
    struct account *sender; /* Its counter has already been advanced. */
    uint32_t id;
    struct span text, file;
};

enum failure_kind { FAILURE_OTHER, FAILURE_DAMAGE, FAILURE_DISK_FULL };

struct engine {
    const struct engine_calls *calls;
    struct store_limits limits;
    struct accounts accounts;
    struct expiry_clock expiry;
    bool is_new;         /* Opening the store has created it. */
    bool is_full;        /* Operations that would make the store grow must be refused. */
    int64_t failed_file; /* This is the attachment whose chunks the failure came from, or 0. */
    enum failure_kind failure_kind;
    bool failed;
    bool is_in_doubt;                    /* A commit failed, and may have been kept all the same. */
    struct error failure, out_of_memory; /* The engine sets the second when it opens. */
};

/* The engine owns each account, which stays valid until the transaction ends. */
struct engine_calls {
    void (*begin)(struct engine *engine);
    void (*commit)(struct engine *engine);
    void (*rollback)(struct engine *engine);
    void (*close)(struct engine *engine);

    uint64_t (*count_users)(struct engine *engine);
    uint64_t (*count_messages)(struct engine *engine);
    struct account *(*add_user)(struct engine *engine, struct span name, struct address home);
    void (*remove_user)(struct engine *engine, struct account *user); /* Its queue goes too. */
    size_t (*each_connected)(struct engine *engine, bool only_due, struct user_observer *observer);

    /* With NULL for a listener, the session ends. */
    void (*set_session)(struct engine *engine, struct account *user,
                        const struct endpoint *listener);

    /* This returns the new entry's sequence number. */
    uint64_t (*append)(struct engine *engine, struct account *target, struct new_entry entry);
    size_t (*read)(struct engine *engine, const struct account *target, uint64_t after,
                   struct queue_entry *entries, size_t room);

    /* This returns false if the entry is already gone. */
    bool (*remove)(struct engine *engine, struct account *target, const struct queue_entry *entry);

    /* This returns NULL, or the first row, which is borrowed until the next call. */
    const struct value *(*query)(struct engine *engine, enum shared_sql which,
                                 const struct value *values, size_t count);

    /*
     * The rest may be NULL. save_counter follows a change of counter with no append.
     * expect sees each operation before begin. Any thread may call watch.
     */
    void (*save_counter)(struct engine *engine, struct account *user);
    void (*expect)(struct engine *engine, const struct store_op *op);
    void (*watch)(struct engine *engine, struct user_observer *observer);

    /*
     * These may be NULL too, and run between transactions. has_room tells whether the store may
     * grow by that much, and make_room follows FAILURE_DISK_FULL. reclaim gives some free room back
     * to the file system, and returns true if more is left.
     */
    bool (*has_room)(struct engine *engine, uint64_t bytes);
    void (*make_room)(struct engine *engine);
    bool (*reclaim)(struct engine *engine);
};

#define QUERY(engine, which, ...) (engine)->calls->query(engine, which, VALUES(__VA_ARGS__))

/* The engine keeps only the first cause. */
void engine_fail(struct engine *engine, const struct error *cause);
void engine_fail_as(struct engine *engine, enum failure_kind kind, const struct error *cause);

/* Call this before changing an account's state. If it returns false, change nothing. */
bool engine_touch(struct engine *engine, struct account *user);

/* The row's columns are the sequence number, sender_key, id, sender, text and file. */
void entry_from_row(struct queue_entry *entry, const struct account *target,
                    const struct value *row);

/* These set op->outcome. The second uses RESULT_FAILED, which says nothing of the cause. */
void refuse(struct store_op *op, enum message_result result, const char *reason);
void refuse_for(struct store_op *op, enum refusal cause, const char *reason);

/* Whatever makes the store grow asks this first. If it returns true, it has refused `op`. */
bool refuse_if_full(const struct engine *engine, struct store_op *op);

#endif
