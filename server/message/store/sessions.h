/* These begin and end the sessions of both ports, within the engine's transaction. */
#ifndef RECADO_SERVER_MESSAGE_STORE_SESSIONS_H
#define RECADO_SERVER_MESSAGE_STORE_SESSIONS_H

#include "server/message/store/devices.h"

operation_fn apply_connect, apply_login, apply_relogin, apply_disconnect, apply_end_session;

/* Ends the device's session, if it has one, and makes its secret void. */
void log_out_device(struct engine *engine, struct store_op *op, struct account *user,
                    const struct device *device);

/* Does the same for the classic port and for every device, except that of `kept` if it is not 0. */
void log_out_others(struct engine *engine, struct store_op *op, struct account *user, int64_t kept);

#endif
