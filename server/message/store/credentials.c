#include "server/message/store/credentials.h"

#include "common/crypto/crypto.h"
#include "common/log.h"
#include "server/message/store/devices.h"

bool session_is_open(struct engine *engine, const struct store_op *op, const struct account *user)
{
    return user && user->state.logins > 0 &&
           QUERY(engine, SQL_CHECK_SESSION, NUMBER(op->by.device), NUMBER(op->by.session),
                 NUMBER(user->key));
}

void refuse_as_stale(struct store_op *op)
{
    refuse(&op->outcome, RESULT_NOT_CONNECTED,
           op->by.token.len > 0 ? "the token has been revoked"
                                : "the login was ended from elsewhere");
    op->outcome.is_stale = true;
}

bool credentials_allow(struct engine *engine, struct store_op *op, const struct account *user,
                       bool only_sends)
{
    static struct log_limit refusals;
    struct device device;
    if (op->by.is_operator)
        return true;
    if (op->by.password.len > 0) {
        const struct value *row = QUERY(engine, SQL_GET_PASSWORD, NUMBER(user->key));
        if (!row || !crypto_equal(row[0].bytes, op->by.password))
            refuse_for(&op->outcome, REFUSED_UNAUTHORIZED, "the password has just been changed");
    } else if (op->by.token.len > 0) {
        if (!device_by_token(engine, op->by.token, &device) || device.user_key != user->key)
            refuse_as_stale(op);
        else if (device.sends_only && !only_sends)
            refuse_for(&op->outcome, REFUSED_UNAUTHORIZED, "the token may only send");
        else if (op->kind == STORE_SEND) /* A sender may keep one connection for days. */
            device_note_use(engine, &device);
    } else if (op->by.session) {
        if (!session_is_open(engine, op, user))
            refuse_as_stale(op);
    } else if (user->state.has_password) {
        log_limited(&refusals, "refused a classic request as %.*s, who has a password",
                    SPAN_ARGS(op->user));
        refuse_for(&op->outcome, REFUSED_UNAUTHORIZED, "the user has a password");
    }
    return op->outcome.result == RESULT_OK;
}
