/*
 * The users and what is waiting for them, as whole operations. Each is atomic, and returns only
 * when what it changed is synced to disk. Operations that arrive together share one sync.
 * RESULT_FAILED means that nothing changed, unless the outcome is in doubt.
 *
 * Any thread may run any operation. What it points at is borrowed for the length of the call.
 *
 * A seq places an event in the store's history: a later event has a greater seq. A user's
 * entries keep theirs, and their order, across restarts.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_STORE_H
#define RECADO_SERVER_MESSAGE_STORE_STORE_H

#include "common/buffer.h"
#include "common/error.h"
#include "common/metrics.h"
#include "common/net/address.h"
#include "protocol/message/classic.h"

struct store;

struct store_limits {
    uint64_t max_users;
    uint64_t max_pending;        /* messages for one user */
    uint64_t max_acks;           /* acknowledgements for one user */
    uint64_t quota, total_quota; /* bytes of attachments, from one sender and from all */
    uint64_t file_lifetime_ms;
    uint64_t timeout_ms; /* for a database to answer */
};

/* A name or a text that owns its bytes. */
struct stored_field {
    unsigned char len;
    char bytes[MESSAGE_FIELD_MAX];
};

static inline struct span stored_span(const struct stored_field *field)
{
    return (struct span){ field->bytes, field->len };
}

static inline void stored_set(struct stored_field *field, struct span bytes)
{
    field->len = (unsigned char)MIN(bytes.len, sizeof field->bytes);
    if (field->len > 0)
        memcpy(field->bytes, bytes.data, field->len);
}

/* The time from a user's CONNECT to its disconnection. */
struct session {
    uint64_t seq;             /* 0: the user is not connected */
    int64_t began;            /* by clock_ms(); 0 if that was before the restart */
    struct endpoint listener; /* all zero on the login port */
};

/* A message or an acknowledgement that a connected user is owed. */
struct queue_entry {
    uint64_t seq;
    int64_t sender_key, target_key; /* unlike a name, a key never passes to a later user */
    struct session session;
    enum message_callback_kind kind;
    uint32_t id;
    struct stored_field sender, text, file;
};

/* A file that is kept in the store, in chunks of LOGIN_CHUNK bytes. */
struct attachment {
    int64_t key;
    uint64_t size;
    struct stored_field digest;
};

struct store_counts {
    uint64_t users, messages;
};

/* `on_user` must not call the store. */
struct user_observer {
    void (*on_user)(struct user_observer *observer, struct span user, struct endpoint listener);
};

/* By what right an operation acts for its user. All zero is the classic port's. */
struct credentials {
    uint64_t session;     /* the seq of a login; RESULT_NOT_CONNECTED once it is over */
    struct span password; /* the stored hash that a password has matched; it outranks `session` */
    bool is_operator;
};

/* Beside each kind are the members that it uses besides `user`, and what `due` is about. */
enum store_op_kind {
    STORE_REGISTER,     /* peer, and `password` if it has one */
    STORE_UNREGISTER,   /* by */
    STORE_CONNECT,      /* by, and `peer` as its listener or else `token`. Due: the user */
    STORE_RESUME,       /* token. Due: the user */
    STORE_DISCONNECT,   /* by, peer */
    STORE_END_SESSION,  /* by.session, which ends if it has not; a token stays good */
    STORE_GET_PASSWORD, /* fills in *hash, which is empty for a classic user */
    STORE_SET_PASSWORD, /* by, password. Ends any session but by.session */
    STORE_ENQUEUE,      /* by, recipient, text, file; on a login, serial and attachment. Due: the
                           recipient */
    STORE_READ_QUEUE, /* by.session; fills in up to `room` entries whose stamps are above `after` */
    STORE_DELIVERED,  /* deletes *entry, and queues a message's acknowledgement. Due: its sender */
    STORE_LIST_USERS, /* by; visits all who are connected */
    STORE_COUNT,      /* no user; fills in *counts, unless that is NULL */
    /*
     * No user; takes over from dead servers, and visits all who are due. An empty name means that
     * any login here may have been ended.
     */
    STORE_EACH_DUE,

    STORE_BEGIN_UPLOAD,   /* by, recipient, file, attachment->size; sets its key */
    STORE_PUT_CHUNK,      /* by, attachment, index, chunk */
    STORE_ABANDON_UPLOAD, /* by */
    STORE_FIND_FILE,      /* by, `recipient` as the sender, file; fills in *attachment */
    STORE_GET_CHUNK,      /* by, attachment, index; appends to *out */
    STORE_DELETE_FILE,    /* by, attachment */
    STORE_SWEEP, /* no user; frees a little of what is deleted or expired. Due: there is more */
};

struct store_outcome {
    enum message_result result;
    const char *reason; /* of a refusal: static, and fit for the peer to see */
    enum refusal cause;
    uint32_t id;      /* of an accepted message */
    uint64_t seq;     /* of a newly accepted message, or of a new session */
    size_t count;     /* of the entries fetched or deleted, or the users visited */
    bool due;         /* that user is connected, and is owed something by this server */
    bool must_wait;   /* the recipient of a newly accepted message is not connected */
    bool is_in_doubt; /* it failed, but may have been kept, and then with that seq */
    bool is_stale;    /* it was refused because by.session is over */
};

struct store_op {
    enum store_op_kind kind;
    struct span user;
    struct credentials by;
    struct endpoint peer;
    struct span password, token; /* hashes, never the secrets themselves */
    struct span recipient, text, file, chunk;
    uint64_t serial, after, index;
    struct queue_entry *entries;
    size_t room;
    const struct queue_entry *entry;
    struct attachment *attachment;
    struct stored_field *hash;
    struct user_observer *observer;
    struct buffer *out;
    struct store_counts *counts;
    struct store_outcome outcome;
};

/* A location is a file's path, the URL of a PostgreSQL database that servers share, or "memory". */
bool store_is_file(const char *location);
bool store_is_shared(const char *location);

/* Copies a file that no server has open into an empty database, and counts the users. */
int store_copy(const char *path, const char *url, uint64_t timeout_ms, size_t *users,
               struct error *err);

/* The location is borrowed. NULL on failure. */
struct store *store_open(const char *location, struct store_limits limits, struct error *err);

/* No other call may be running. */
void store_close(struct store *store);

/*
 * Until it is called with NULL, has the observer told, on some other thread, of users for whom
 * another server has news. Word can be lost, so run STORE_EACH_DUE now and then; that also shows a
 * shared store that this server lives. False if the store is not shared.
 */
bool store_watch(struct store *store, struct user_observer *observer);

/* Whether an operation has failed within that time. */
bool store_has_failed_within(const struct store *store, uint64_t ms);

/* Runs them in order, in one transaction, and sets their outcomes. */
void store_run(struct store *store, struct store_op *ops, size_t count);

static inline struct store_outcome store_do(struct store *store, struct store_op op)
{
    store_run(store, &op, 1);
    return op.outcome;
}

#endif
