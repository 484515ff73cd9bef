/* The `s>` lines on standard output. Each is escaped and leaves in one write. Any thread. */
#ifndef RECADO_SERVER_MESSAGE_STDOUT_REPORT_H
#define RECADO_SERVER_MESSAGE_STDOUT_REPORT_H

#include "common/net/address.h"
#include "protocol/message/classic.h"

/* Prints the opening lines. Call it first. `quiet` silences report_stored and report_sent. */
void report_start(struct endpoint listening, bool quiet);

void report_operation(enum message_op op, struct span user, bool succeeded);
void report_stored(uint32_t id, struct span sender, struct span recipient);
/* It also counts the delivery. */
void report_sent(uint32_t id, struct span sender, struct span recipient);

#endif
