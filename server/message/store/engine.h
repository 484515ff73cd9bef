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
#include "server/message/store/wakes.h"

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
#define NUMBER_OR_NULL(n) \
    ((struct value){ (n) ? VALUE_NUMBER : VALUE_NULL, .number = (int64_t)(n) })
#define TEXT(string) ((struct value){ VALUE_TEXT, .bytes = span_of(string) })
#define NO_VALUE ((struct value){ .type = VALUE_NULL })

/* This expands to two arguments: an array of values, and its length. */
#define VALUES(...) (struct value[]){ __VA_ARGS__ }, ARRAY_LEN(((struct value[]){ __VA_ARGS__ }))

enum { MAX_COLUMNS = 20 };

enum failure_kind { FAILURE_OTHER, FAILURE_DAMAGE, FAILURE_DISK_FULL };

struct engine {
    const struct engine_calls *calls;
    /*
     * If there is a reader, it reads pages of the history beside this engine's transactions, so
     * that they delay no send. It has only `query`, `next_row`, and a `commit` that ends a read.
     */
    struct engine *reader;
    struct store_limits limits;
    struct accounts accounts;
    uint32_t node;     /* This is the server's id in a shared store, and otherwise 0. */
    uint64_t last_seq; /* Once a transaction has begun, no event has a greater number. */
    int64_t now;       /* This is the date at which the transaction began. */
    bool writes;       /* Some operation of the transaction may change the store. */
    struct expiry_clock file_clock, history_clock;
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

    /*
     * `query` returns the first row or NULL, and `next_row` the next. A row lasts until any call.
     */
    const struct value *(*query)(struct engine *engine, enum shared_sql which,
                                 const struct value *values, size_t count);
    const struct value *(*next_row)(struct engine *engine);

    /* This runs a statement that has no result, and need not wait for it. */
    void (*execute)(struct engine *engine, enum shared_sql which, const struct value *values,
                    size_t count);

    uint64_t (*count_accounts)(struct engine *engine);
    uint64_t (*count_messages)(struct engine *engine);
    struct account *(*add_account)(struct engine *engine, struct span name, struct address home,
                                   bool is_group);
    void (*remove_account)(struct engine *engine, struct account *account); /* Its queue stays. */
    size_t (*each_connected)(struct engine *engine, struct user_observer *observer);
    void (*wake_due)(struct engine *engine, struct store_op *op);

    /* These work on a user's queue. With a sender's key, `read` takes only that one's messages. */
    void (*append)(struct engine *engine, struct account *target,
                   const struct stored_message *message);
    void (*read)(struct engine *engine, const struct account *target, int64_t sender_key,
                 struct message_list *list);

    /* The message must be the target's oldest. The target is NULL if it has been removed. */
    void (*remove)(struct engine *engine, struct account *target,
                   const struct stored_message *message);

    /* This reads on in a removed user's queue. It returns where to go on from, or 0 at the end. */
    uint64_t (*read_removed)(struct engine *engine, int64_t key, struct message_list *list);

    /* The rest may be NULL. An engine that saves whole accounts at commit needs no `save` calls. */
    void (*save_listener)(struct engine *engine, const struct account *user);
    void (*save_counter)(struct engine *engine, const struct account *user);
    void (*save_confirmed)(struct engine *engine, const struct account *user);

    /*
     * Until a STORE_SEND ends with this call, the engine may borrow the messages that it appended.
     */
    void (*finish_sending)(struct engine *engine);

    /*
     * These run between transactions. has_room tells whether the store may grow by that much, and
     * make_room follows FAILURE_DISK_FULL. reclaim gives some free room back to the file system,
     * and returns true if more is left.
     */
    bool (*has_room)(struct engine *engine, uint64_t bytes);
    void (*make_room)(struct engine *engine);
    bool (*reclaim)(struct engine *engine);

    /* An engine that has only some accounts in memory sees each operation before begin. */
    void (*expect)(struct engine *engine, const struct store_op *op);
    void (*load_account)(struct engine *engine, struct span name, int64_t key); /* One is given. */

    /* Any thread may call these, which carry wakes to and from the other servers of a store. */
    void (*send_wakes)(struct engine *engine, struct span wakes);
    void (*watch)(struct engine *engine, struct store_watcher *watcher);
};

#define QUERY(engine, which, ...) (engine)->calls->query(engine, which, VALUES(__VA_ARGS__))
#define EXECUTE(engine, which, ...) (engine)->calls->execute(engine, which, VALUES(__VA_ARGS__))

/*
 * Each operation has a function of this type. `user` is the account that op->user names, or NULL.
 */
typedef void operation_fn(struct engine *engine, struct store_op *op, struct account *user);

/* Counts `first` and the rows after it. */
size_t engine_count_rows(struct engine *engine, const struct value *first);

/* The engine keeps only the first cause. */
void engine_fail(struct engine *engine, const struct error *cause);
void engine_fail_as(struct engine *engine, enum failure_kind kind, const struct error *cause);

/* These return NULL if there is no such user or group. */
struct account *engine_by_name(struct engine *engine, struct span name);
struct account *engine_by_key(struct engine *engine, int64_t key);

/* Call this before changing an account's state. If it returns false, change nothing. */
bool engine_touch(struct engine *engine, struct account *user);

/*
 * Reserves `count` sequence numbers, and returns the last. It is at least the date in microseconds.
 */
uint64_t engine_next_seq(struct engine *engine, size_t count);

/* Returns what engine_next_seq would, and reserves nothing. */
uint64_t engine_peek_seq(const struct engine *engine, size_t count);

/* These make the operation wake someone after the commit. The first ignores a user who is away. */
void engine_wake(struct engine *engine, struct store_op *op, const struct account *user);
void engine_add_wake(struct engine *engine, struct store_op *op, struct wake wake);

/* Wakes the user of `first` and of each row after it. A row has a name, a port and a node. */
void engine_wake_rows(struct engine *engine, struct store_op *op, const struct value *first);

/* Copies a column that holds a name or a hash. One that is too long fails the transaction. */
void engine_read_field(struct engine *engine, struct stored_field *field,
                       const struct value *column);

/* Returns a message that borrows from a row of a sequence number and MESSAGE_COLUMNS. */
struct stored_message message_from_row(const struct value *row);

/* Adds the message to the list. Returns false if the list wants no later one from this source. */
bool engine_list_message(struct engine *engine, struct message_list *list,
                         const struct stored_message *message);

/* Does the same for a row of the target's queue. The target is NULL if it has been removed. */
bool engine_list_queued(struct engine *engine, struct message_list *list,
                        const struct account *target, const struct value *row);

/* Appends `count` values to *op->out as a ROW frame, and counts it in the outcome. */
void engine_list_row(struct engine *engine, struct store_op *op, const struct value *row,
                     size_t count);

/* These set an outcome. The second uses RESULT_FAILED, which says nothing of the cause. */
void refuse(struct store_outcome *outcome, enum message_result result, const char *reason);
void refuse_for(struct store_outcome *outcome, enum refusal cause, const char *reason);

/* Whatever makes the store grow asks this first. If it returns true, it has set a refusal. */
bool refuse_if_full(const struct engine *engine, struct store_outcome *outcome);

#endif
