/* These print the `s>` lines, each escaped and in one write. Any thread may call them. */
#ifndef RECADO_SERVER_MESSAGE_STDOUT_REPORT_H
#define RECADO_SERVER_MESSAGE_STDOUT_REPORT_H

#include "common/net/address.h"
#include "protocol/message/classic.h"

/* Call this first, to print the opening lines. `quiet` silences the two kinds of message line. */
void report_start(struct endpoint listening, bool quiet);

void report_operation(enum message_op op, struct span user, bool succeeded);
void report_stored(uint32_t id, struct span sender, struct span recipient);
/* This also counts the delivery in the metrics. */
void report_sent(uint32_t id, struct span sender, struct span recipient);

#endif
