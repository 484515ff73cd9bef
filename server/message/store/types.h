/*
 * These types describe the operations of store.h and their results. A sequence number, `seq`, is
 * greater for a later event, on any server of the store. Messages keep theirs across restarts.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_TYPES_H
#define RECADO_SERVER_MESSAGE_STORE_TYPES_H

#include <stdlib.h>

#include "common/error.h"
#include "common/metrics.h"
#include "common/net/address.h"
#include "server/message/store/message_list.h"

enum { MAX_DEVICES = 32, MAX_SEND_ONLY_TOKENS = 100, MAX_GROUPS_OF_USER = 1000 };

#define STORE_NO_SUCH_DEVICE "there is no such device or token"

struct store_limits {
    uint64_t max_users;          /* Groups count as users here. */
    uint64_t max_pending;        /* This many messages may wait for one user, or in one group. */
    uint64_t max_acks;           /* This many acknowledgements may wait for one user. */
    uint64_t quota, total_quota; /* These limit attachment bytes, per sender and in all. */
    uint64_t file_lifetime_ms;
    uint64_t timeout_ms;    /* A database must answer within this time. */
    uint64_t message_quota; /* This many bytes may wait from one sender, or in one group. */
    uint64_t max_text, max_members;
    uint64_t history_ms; /* A delivered message is kept for this long. */
};

/* A stored field is a name or a hash that owns its bytes. */
struct stored_field {
    unsigned char len;
    char bytes[MESSAGE_FIELD_MAX];
};

static inline struct span stored_span(const struct stored_field *field)
{
    return (struct span){ field->bytes, field->len };
}

/* The caller must have checked the length. Nothing is ever cut to fit. */
static inline void stored_set(struct stored_field *field, struct span bytes)
{
    if (bytes.len > sizeof field->bytes)
        abort();
    field->len = (unsigned char)bytes.len;
    if (field->len > 0)
        memcpy(field->bytes, bytes.data, field->len);
}

/* A session is the time from a CONNECT or a LOGIN to its end. This is one of the classic port. */
struct session {
    uint64_t seq;  /* It is 0 if the user is not connected there. */
    int64_t began; /* It is by clock_ms(), or 0 if that was before the restart. */
    struct endpoint listener;
};

/* An attachment is a file that the store keeps, in chunks of LOGIN_CHUNK bytes. */
struct attachment {
    int64_t key;
    uint64_t size;
    struct stored_field digest;
};

struct store_counts {
    uint64_t users, messages, groups, devices, logins;
};

/* `on_user` must not call the store. The listener is all zero for a user on the login port. */
struct user_observer {
    void (*on_user)(struct user_observer *observer, struct span user, struct endpoint listener);
};

/* `wake` is told that a user's logins, or else its listener, may have something new to read. */
struct store_watcher {
    void (*wake)(struct store_watcher *watcher, struct span user, bool is_listener);
    void (*wake_all_logins)(struct store_watcher *watcher);
};

/*
 * Credentials let an operation act for its user, and are checked each time. The first of these that
 * is set counts: is_operator, password, token, session. On the classic port they are all zero.
 */
struct credentials {
    uint64_t session;     /* This is the seq of a session of `device`. */
    struct span password; /* A password has matched this stored hash. */
    bool is_operator;
    int64_t device;
    struct span token;        /* This is a token's hash. */
    bool began_with_password; /* The session was begun by a LOGIN that had the password. */
};

/* Each comment names the members of store_op that the operation uses besides `user` and `by`. */
enum store_op_kind {
    STORE_REGISTER, /* It uses peer, and any password. */
    STORE_UNREGISTER,
    STORE_GET_PASSWORD, /* It fills in *found, which is empty for a classic user. */
    STORE_SET_PASSWORD, /* It uses password, and ends every session but by.session. */
    STORE_LIST_USERS,   /* It tells the observer of all who are connected. */

    STORE_CONNECT, /* It begins a classic session, with peer as the listener. */
    /*
     * These begin a session of `device` with the secret in `token`; the second needs no
     * credentials. They set seq, device and position, and put the device's name in *found.
     */
    STORE_LOGIN,
    STORE_RELOGIN,
    STORE_DISCONNECT,  /* It uses peer, or `device`, which is empty for by.device. */
    STORE_END_SESSION, /* It ends by.session if that is still open. The secret stays good. */

    STORE_FIND_TOKEN, /* It takes no user. It sets device, and puts by.token's user in *found. */
    STORE_ADD_TOKEN,  /* It uses device, token and token_kind. */
    STORE_REVOKE,     /* It deletes `device`, which is empty for by.device. */

    /* It stores `count` sends, each with its own outcome. Logins use series to tell repeats. */
    STORE_SEND,
    /*
     * It fills *list with up to `count` messages and acknowledgements that wait for the user. A
     * login reads above `after`, and continues from `position`. The classic port gets `session`.
     */
    STORE_READ_QUEUE,
    STORE_CONFIRM, /* It records that by.device, if any, has the next `count` of `confirmed`. */
    STORE_HISTORY, /* It fills *list from the conversation `name`, by after, before and count. */

    /*
     * These act on the group `name`, with the users in `names`. An operator needs no `user`, and
     * creates a group for the first name; if the group exists, any *found gets its owner.
     */
    STORE_CREATE_GROUP,
    STORE_ADD_MEMBERS,
    STORE_REMOVE_MEMBERS,
    STORE_LEAVE_GROUP,
    STORE_DELETE_GROUP,

    /* These append `count` ROW frames to *out. The second uses `name`. */
    STORE_LIST_GROUPS,
    STORE_LIST_MEMBERS,
    STORE_LIST_DEVICES,
    STORE_LIST_FILES,

    /*
     * It uses `name` as the recipient, file and attachment->size, and sets the key. With a series
     * and attachment->digest the upload can be resumed, and `count` says how many chunks are there.
     */
    STORE_BEGIN_UPLOAD,
    STORE_PUT_CHUNK,        /* It uses attachment, index and chunk. */
    STORE_GET_UPLOAD_CHUNK, /* It uses attachment and index, and appends to *out. */
    STORE_SUSPEND_UPLOAD,   /* It lets any series resume the upload of `attachment`. */
    STORE_ABANDON_UPLOAD,   /* It uses attachment. */
    STORE_FIND_FILE,        /* It uses file, and `name` as the sender, and fills in *attachment. */
    STORE_STAT_FILE,        /* It fills in *attachment from its key. */
    STORE_GET_CHUNK,        /* It uses attachment and index, and appends to *out. */
    STORE_FETCHED,          /* It deletes `attachment` if nobody else may fetch it. */

    /* These take no user. */
    STORE_COUNT,    /* It fills in *counts unless that is NULL. */
    STORE_WAKE_DUE, /* It takes over from dead servers, and wakes those who may have been missed. */
    STORE_SWEEP,    /* It frees some expired data, and counts the expired messages. */
};

enum token_kind { TOKEN_FULL, TOKEN_SEND_ONLY, TOKEN_REPLACE };

struct store_outcome {
    enum message_result result;
    const char *reason; /* A refusal's reason is static, and fit for the peer to see. */
    enum refusal cause;
    uint32_t id;       /* This is the id of an accepted message. */
    uint64_t seq;      /* This numbers a newly accepted message, or a new session. */
    size_t count;      /* This counts what was listed or removed. */
    int64_t device;    /* This is the key of the device that was found. */
    uint64_t position; /* The device's next read starts above this number. */
    bool has_more;     /* The sweep has more to do. */
    bool must_wait;    /* The recipient of a newly accepted message is a user who is away. */
    bool is_in_doubt;  /* The operation failed, but may have been kept, with `seq` and `device`. */
    bool is_stale;     /* The operation was refused because its credentials have been ended. */
};

/* A send is one message of a STORE_SEND. A login that names a file gives its whole upload. */
struct store_send {
    struct span recipient, text, details, file;
    uint64_t serial;
    const struct attachment *attachment;
    struct store_outcome outcome;
};

/* This says which rows of the history a STORE_HISTORY may read. */
struct history_scope {
    int64_t key;    /* This is the key of the group, or else of the reader. */
    int64_t cutoff; /* A message that was delivered by this date has expired. */
    bool is_group, name_is_unknown;
};

struct store_op {
    enum store_op_kind kind;
    struct span user;
    struct credentials by;
    struct endpoint peer;
    struct span password, token; /* These are hashes, never the secrets themselves. */
    struct span name, names, device, series, file, chunk;
    enum token_kind token_kind;
    uint64_t after, before, index;
    size_t count;
    struct store_send *sends;
    struct stored_message *const *confirmed;
    struct message_list *list;
    struct attachment *attachment;
    struct stored_field *found;
    struct session *session;
    struct user_observer *observer;
    struct buffer *out;
    struct store_counts *counts;
    struct store_outcome outcome;

    /* The store uses these while it runs the operation. */
    struct buffer wakes;
    struct history_scope scope;
};

#endif
