#include "server/message/store/devices.h"

/* Recording every use would cost each short connection a sync. */
enum { USE_PRECISION_MS = 60000 };

static bool read_device(struct engine *engine, const struct value *row, struct device *device)
{
    if (!row)
        return false;
    *device = (struct device){
        row[0].number,           row[1].number, .has_token = row[4].number, row[5].number,
        (uint64_t)row[6].number, row[7].number, (uint64_t)row[8].number
    };
    engine_read_field(engine, &device->name, &row[2]);
    engine_read_field(engine, &device->secret, &row[3]);
    return true;
}

bool device_by_token(struct engine *engine, struct span token, struct device *device)
{
    return read_device(engine, QUERY(engine, SQL_DEVICE_BY_TOKEN, BLOB(token)), device);
}

bool device_of_user(struct engine *engine, const struct store_op *op, const struct account *user,
                    struct span name, struct device *device)
{
    const struct value *row = name.len > 0
                                  ? QUERY(engine, SQL_DEVICE_BY_NAME, NUMBER(user->key), BLOB(name))
                                  : QUERY(engine, SQL_DEVICE_BY_KEY, NUMBER(op->by.device));
    return read_device(engine, row, device) && device->user_key == user->key;
}

uint64_t count_devices(struct engine *engine, const struct account *user, bool sends_only)
{
    const struct value *row =
        QUERY(engine, SQL_COUNT_DEVICES, NUMBER(user->key), NUMBER(sends_only));
    return row ? (uint64_t)row[0].number : 0;
}

static bool make_room(struct engine *engine, const struct account *user, bool sends_only)
{
    if (count_devices(engine, user, sends_only) < (sends_only ? MAX_SEND_ONLY_TOKENS : MAX_DEVICES))
        return true;
    const struct value *spare =
        sends_only ? NULL : QUERY(engine, SQL_FIND_SPARE_DEVICE, NUMBER(user->key));
    if (spare)
        EXECUTE(engine, SQL_DELETE_DEVICE, NUMBER(spare[0].number));
    return spare != NULL;
}

bool device_add(struct engine *engine, struct store_op *op, const struct account *user,
                bool sends_only, struct device *device)
{
    if (op->device.len == 0) {
        refuse_for(&op->outcome, REFUSED_MALFORMED, "the device needs a name");
        return false;
    }
    if (!make_room(engine, user, sends_only)) {
        refuse_for(&op->outcome, REFUSED_LIMIT,
                   sends_only ? "the user has 100 send-only tokens; revoke one"
                              : "the user has 32 devices in use; revoke one");
        return false;
    }
    const struct value *row = QUERY(engine, SQL_ADD_DEVICE, NUMBER(user->key), BLOB(op->device),
                                    NUMBER(sends_only), NUMBER(user->state.confirmed));
    *device = (struct device){ row ? row[0].number : 0, user->key, .sends_only = sends_only,
                               user->state.confirmed };
    stored_set(&device->name, op->device);
    return row != NULL;
}

void device_note_use(struct engine *engine, const struct device *device)
{
    if (llabs(engine->now - device->used) >= USE_PRECISION_MS)
        EXECUTE(engine, SQL_SET_DEVICE_USED, NUMBER(device->key), NUMBER(engine->now));
}

void apply_list_devices(struct engine *engine, struct store_op *op, struct account *user)
{
    struct device device;
    for (const struct value *row = QUERY(engine, SQL_DEVICES_OF_USER, NUMBER(user->key));
         read_device(engine, row, &device); row = engine->calls->next_row(engine)) {
        const char *kind = device.sends_only  ? "send-only"
                           : device.has_token ? "token"
                                              : "password";
        engine_list_row(engine, op,
                        VALUES(BLOB(stored_span(&device.name)), TEXT(kind),
                               NUMBER(device.session != 0),
                               NUMBER(device.session != 0 ? engine->now : device.used)));
    }
}
