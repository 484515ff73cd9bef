/* This stateless codec handles the entries after USERS in recado-message(7), on any thread. */
#ifndef RECADO_PROTOCOL_MESSAGE_USER_LIST_H
#define RECADO_PROTOCOL_MESSAGE_USER_LIST_H

#include "common/net/address.h"
#include "common/writer.h"
#include "protocol/message/classic.h"

/* The name and host borrow from the input. With no address, the host is empty and the port 0. */
struct listed_user {
    struct span name, host;
    unsigned port;
};

void put_listed_user(struct writer *writer, struct span name, struct endpoint listener);

/* Accepts the spellings of other servers, and moves *in past the entry once it is ready. */
enum message_status take_listed_user(struct span *in, bool ended, struct listed_user *user);

#endif
