/*
 * The users and what is waiting for them, as whole operations. Each is atomic, and returns only
 * when what it changed is synced to disk. Operations that arrive together share one sync.
 * RESULT_FAILED means that nothing changed; the store has then logged the cause.
 *
 * Any thread may call any operation. Arguments are borrowed for the length of the call.
 *
 * A stamp places an event in the store's history: a later event has a greater stamp. Stamps are
 * comparable within one run of the server.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_H
#define RECADO_SERVER_MESSAGE_STORE_H

#include "common/address.h"
#include "common/error.h"
#include "protocol/message.h"

struct store;

struct store_limits {
    uint64_t max_users;
    uint64_t max_pending; /* messages for one user */
    uint64_t max_acks;    /* acknowledgements for one user */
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
    uint64_t stamp; /* 0: the user is not connected */
    int64_t began;  /* by clock_ms(); 0 if that was before the restart */
    struct endpoint listener;
};

/* The oldest message or acknowledgement that a connected user is owed. */
struct parcel {
    uint64_t stamp;                 /* 0: there is none */
    int64_t sender_key, target_key; /* unlike a name, a key never passes to a later user */
    struct session session;
    enum message_callback_kind kind;
    uint32_t id;
    struct stored_field sender, text;
};

struct store_outcome {
    enum message_result result;
    uint32_t id;    /* of an accepted message */
    uint64_t stamp; /* of an accepted message, or of a new session */
    bool due;       /* the user whom this concerns is connected and is owed something */
};

/* `location` is a file's path, or "memory". NULL on failure. */
struct store *store_open(const char *location, struct store_limits limits, struct error *err);

/* No other call may be running. */
void store_close(struct store *store);

struct store_outcome store_register(struct store *store, struct span user, struct address from);
struct store_outcome store_unregister(struct store *store, struct span user);
struct store_outcome store_connect(struct store *store, struct span user, struct endpoint listener);
struct store_outcome store_disconnect(struct store *store, struct span user, struct address from);

/* `due` concerns the recipient. */
struct store_outcome store_enqueue(struct store *store, struct span sender, struct span recipient,
                                   struct span text);

struct store_outcome store_next_parcel(struct store *store, struct span user, struct parcel *next);

/*
 * Deletes `done`, queues the acknowledgement of a message, and then acts as store_next_parcel.
 * `due` concerns the sender of `done`.
 */
struct store_outcome store_delivered(struct store *store, struct span user,
                                     const struct parcel *done, struct parcel *next);

/* Ends the session in which `failed` was fetched. RESULT_NOT_CONNECTED: it was over already. */
struct store_outcome store_unreachable(struct store *store, struct span user,
                                       const struct parcel *failed);

/* Names each connected user who is owed something. `visit` must not call the store. */
struct store_visitor {
    void (*visit)(struct store_visitor *visitor, struct span user);
};
struct store_outcome store_each_due(struct store *store, struct store_visitor *visitor);

#endif
