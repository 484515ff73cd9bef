/* This carries out one request of the operator on an open store. Any thread may call it. */
#ifndef RECADO_SERVER_MESSAGE_ADMIN_REQUEST_H
#define RECADO_SERVER_MESSAGE_ADMIN_REQUEST_H

#include "protocol/message/login.h"
#include "server/message/store/store.h"

/*
 * A request is a REGISTER, PASSWORD, UNREGISTER, GROUP, TOKEN or REVOKE frame. Its password is a
 * hash, or this.
 */
#define NO_PASSWORD SPAN("-")

struct admin_answer {
    enum message_result result;
    char text[MESSAGE_FIELD_MAX + 1]; /* It is a new token, a group's owner, or a refusal. */
};

struct admin_answer admin_apply(struct store *store, const struct login_frame *request);

/* This logs a request that has succeeded. */
void admin_log(const struct login_frame *request);

#endif
