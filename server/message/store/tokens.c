#include "server/message/store/tokens.h"

#include "protocol/message/login.h"
#include "server/message/store/credentials.h"
#include "server/message/store/sessions.h"

void apply_find_token(struct engine *engine, struct store_op *op, struct account *user)
{
    struct device device;
    if (!device_by_token(engine, op->by.token, &device) ||
        !(user = engine_by_key(engine, device.user_key))) {
        refuse_for(&op->outcome, REFUSED_UNAUTHORIZED, LOGIN_BAD_TOKEN);
        return;
    }
    stored_set(op->found, account_name(user));
    op->outcome.device = device.key;
    device_note_use(engine, &device);
}

void apply_add_token(struct engine *engine, struct store_op *op, struct account *user)
{
    struct device device;
    bool sends_only = op->token_kind == TOKEN_SEND_ONLY;
    if (!user->state.has_password) {
        refuse_for(&op->outcome, REFUSED_CONFLICT,
                   "the user has no password, and belongs to the classic port");
        return;
    }
    /* A stolen token could otherwise make others, which would outlast its revocation. */
    if (!op->by.is_operator && op->by.password.len == 0 && !op->by.began_with_password) {
        refuse_for(&op->outcome, REFUSED_UNAUTHORIZED,
                   "making a token needs a connection that was authenticated by password");
        return;
    }
    if (!device_of_user(engine, op, user, op->device, &device) &&
        !device_add(engine, op, user, sends_only, &device))
        return;
    if (device.sends_only != sends_only || (device.has_token && op->token_kind != TOKEN_REPLACE)) {
        refuse(&op->outcome, RESULT_NAME_IN_USE,
               device.has_token ? "that device has a token already"
                                : "a device that receives has that name");
        return;
    }
    if (device.has_token) /* A session that the old token began must not outlast it. */
        log_out_device(engine, op, user, &device);
    EXECUTE(engine, SQL_SET_DEVICE_TOKEN, NUMBER(device.key), BLOB(op->token));
}

void apply_revoke(struct engine *engine, struct store_op *op, struct account *user)
{
    struct device device;
    bool exists = device_of_user(engine, op, user, op->device, &device);
    if (!credentials_allow(engine, op, user, exists && device.key == op->by.device))
        return;
    if (!exists) {
        refuse_for(&op->outcome, REFUSED_NOT_FOUND, STORE_NO_SUCH_DEVICE);
        return;
    }
    log_out_device(engine, op, user, &device);
    EXECUTE(engine, SQL_DELETE_DEVICE, NUMBER(device.key));
    op->outcome.device = device.key;
}
