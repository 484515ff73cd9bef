/*
 * These types describe the operations of store.h and their results. A sequence number, `seq`,
 * is greater for a later event. Queue entries keep theirs, and their order, across restarts.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_TYPES_H
#define RECADO_SERVER_MESSAGE_STORE_TYPES_H

#include "common/buffer.h"
#include "common/error.h"
#include "common/metrics.h"
#include "common/net/address.h"
#include "protocol/message/classic.h"

struct store_limits {
    uint64_t max_users;
    uint64_t max_pending;        /* This many messages may wait for one user. */
    uint64_t max_acks;           /* This many acknowledgements may wait for one user. */
    uint64_t quota, total_quota; /* These limit attachment bytes, per sender and in all. */
    uint64_t file_lifetime_ms;
    uint64_t timeout_ms; /* A database must answer within this time. */
};

/* A stored field is a name or a text that owns its bytes. */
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

/* A session is the time from a user's CONNECT to its disconnection. */
struct session {
    uint64_t seq;             /* It is 0 if the user is not connected. */
    int64_t began;            /* It is by clock_ms(), or 0 if that was before the restart. */
    struct endpoint listener; /* It is all zero on the login port. */
};

/* A queue entry is a message or an acknowledgement that waits for a connected user. */
struct queue_entry {
    uint64_t seq;
    int64_t sender_key, target_key; /* Unlike a name, a key never passes to a later user. */
    struct session session;
    enum message_callback_kind kind;
    uint32_t id;
    struct stored_field sender, text, file;
};

/* An attachment is a file that the store keeps, in chunks of LOGIN_CHUNK bytes. */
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

/* Credentials let an operation act for its user. On the classic port they are all zero. */
struct credentials {
    uint64_t session;     /* This is a login's seq. An ended one gives RESULT_NOT_CONNECTED. */
    struct span password; /* A password has matched this stored hash. It outranks `session`. */
    bool is_operator;
};

/* Each comment names the members that the operation uses besides `user`, and what `due` means. */
enum store_op_kind {
    STORE_REGISTER,     /* It uses peer, and any password. */
    STORE_UNREGISTER,   /* It uses by. */
    STORE_CONNECT,      /* It uses by, and peer as listener or else token. The user may be due. */
    STORE_RESUME,       /* It uses token. The user may be due. */
    STORE_DISCONNECT,   /* It uses by and peer. */
    STORE_END_SESSION,  /* It ends by.session if that is still open. A token stays good. */
    STORE_GET_PASSWORD, /* It fills in *hash, which is empty for a classic user. */
    STORE_SET_PASSWORD, /* It uses by and password, and ends any session but by.session. */
    /*
     * It uses by, recipient, text and file, and on a login serial and attachment. The recipient may
     * be due.
     */
    STORE_ENQUEUE,
    STORE_READ_QUEUE, /* It uses by.session, and reads up to `room` entries above `after`. */
    STORE_DELIVERED,  /* It deletes *entry and acknowledges a message. The sender may be due. */
    STORE_LIST_USERS, /* It uses by, and tells the observer of all who are connected. */
    STORE_COUNT,      /* It takes no user, and fills in *counts unless that is NULL. */
    /*
     * It takes no user. It takes over from dead servers, and tells the observer of all who are due.
     * An empty name means that any login here may have been ended.
     */
    STORE_EACH_DUE,

    STORE_BEGIN_UPLOAD,   /* It uses by, recipient, file and attachment->size; it sets the key. */
    STORE_PUT_CHUNK,      /* It uses by, attachment, index and chunk. */
    STORE_ABANDON_UPLOAD, /* It uses by. */
    STORE_FIND_FILE,      /* It uses by, file, and recipient as sender; it fills *attachment. */
    STORE_GET_CHUNK,      /* It uses by, attachment and index, and appends to *out. */
    STORE_DELETE_FILE,    /* It uses by and attachment. */
    STORE_SWEEP, /* It takes no user, and frees some expired data. `due` means more is left. */
};

struct store_outcome {
    enum message_result result;
    const char *reason; /* A refusal's reason is static, and fit for the peer to see. */
    enum refusal cause;
    uint32_t id;      /* This is the id of an accepted message. */
    uint64_t seq;     /* This numbers a newly accepted message, or a new session. */
    size_t count;     /* This counts the entries read or deleted, or the users listed. */
    bool due;         /* The user is connected, and this server has entries to deliver. */
    bool must_wait;   /* The recipient of a newly accepted message is not connected. */
    bool is_in_doubt; /* The operation failed, but may have been kept, with that `seq`. */
    bool is_stale;    /* The operation was refused because by.session is over. */
};

struct store_op {
    enum store_op_kind kind;
    struct span user;
    struct credentials by;
    struct endpoint peer;
    struct span password, token; /* These are hashes, never the secrets themselves. */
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

#endif
