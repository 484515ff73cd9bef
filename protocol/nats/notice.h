/*
 * What gateways say to each other on NATS: a line with a verb, the sender's id and a number, and
 * then a body. No state; any thread.
 */
#ifndef RECADO_PROTOCOL_NATS_NOTICE_H
#define RECADO_PROTOCOL_NATS_NOTICE_H

#include "common/writer.h"

enum notice_verb { NOTICE_HELLO, NOTICE_HERE, NOTICE_BYE, NOTICE_ASK, NOTICE_ANSWER };

struct notice {
    enum notice_verb verb;
    struct span node;
    uint64_t number; /* which an answer repeats */
    struct span body;
};

void put_notice(struct writer *out, const struct notice *notice);

/* The notice borrows from the text. False if it is none. */
bool notice_decode(struct span text, struct notice *notice);

#endif
