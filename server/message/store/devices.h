/* These find, add and list a user's devices, within the engine's transaction. */
#ifndef RECADO_SERVER_MESSAGE_STORE_DEVICES_H
#define RECADO_SERVER_MESSAGE_STORE_DEVICES_H

#include "server/message/store/engine.h"

struct device {
    int64_t key, user_key;
    struct stored_field name, secret; /* The secret's hash is empty if the secret is void. */
    bool has_token, sends_only;
    uint64_t confirmed;
    int64_t used;
    uint64_t session; /* It is 0 if the device has none. */
};

/* These return false if there is no such device. An empty name means the device of op->by. */
bool device_by_token(struct engine *engine, struct span token, struct device *device);
bool device_of_user(struct engine *engine, const struct store_op *op, const struct account *user,
                    struct span name, struct device *device);

/* Adds the device that op->device names. Returns false if it has refused the operation. */
bool device_add(struct engine *engine, struct store_op *op, const struct account *user,
                bool sends_only, struct device *device);

void device_note_use(struct engine *engine, const struct device *device);

uint64_t count_devices(struct engine *engine, const struct account *user, bool sends_only);

operation_fn apply_list_devices;

#endif
