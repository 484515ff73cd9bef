/*
 * What an engine does to stand behind store.h. store.c calls it from one thread at a time, though
 * not always the same one: begin, apply for each operation, commit; rollback if any of them fails.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_BACKEND_H
#define RECADO_SERVER_MESSAGE_STORE_BACKEND_H

#include "server/message/store.h"

enum store_op_kind {
    STORE_REGISTER,
    STORE_UNREGISTER,
    STORE_CONNECT,
    STORE_DISCONNECT,
    STORE_ENQUEUE,
    STORE_NEXT_PARCEL,
    STORE_DELIVERED,
    STORE_UNREACHABLE,
    STORE_EACH_DUE,
};

/* One call of store.h. Each kind uses the fields that its function has arguments for. */
struct store_op {
    enum store_op_kind kind;
    struct span user, recipient, text;
    struct endpoint peer;
    const struct parcel *parcel;
    struct parcel *next;
    struct store_visitor *visitor;
    struct store_outcome outcome; /* starts as RESULT_OK */
};

/* A refusal is an outcome. Returning -1 means that the engine failed, and undoes the whole batch.
 */
struct store_backend {
    int (*begin)(struct store_backend *backend, struct error *err);
    int (*apply)(struct store_backend *backend, struct store_op *op, struct error *err);
    int (*commit)(struct store_backend *backend, struct error *err);
    void (*rollback)(struct store_backend *backend);
    void (*close)(struct store_backend *backend);
};

/* With `path` NULL nothing is kept on disk. NULL on failure. */
struct store_backend *sqlite_backend_open(const char *path, struct store_limits limits,
                                          struct error *err);

#endif
