/*
 * Gateways send each other notices over NATS. A notice is a line with a verb, the sender's id and a
 * number, and then a body. Any thread may call this codec.
 */
#ifndef RECADO_PROTOCOL_NATS_NOTICE_H
#define RECADO_PROTOCOL_NATS_NOTICE_H

#include "common/writer.h"

enum notice_verb { NOTICE_HELLO, NOTICE_HERE, NOTICE_BYE, NOTICE_ASK, NOTICE_ANSWER };

struct notice {
    enum notice_verb verb;
    struct span node;
    uint64_t number; /* An answer repeats the number of its request. */
    struct span body;
};

void put_notice(struct writer *out, const struct notice *notice);

/* The notice borrows from the text. Returns false if the text is not a notice. */
bool notice_decode(struct span text, struct notice *notice);

#endif
