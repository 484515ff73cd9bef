/* These print what the commands for scripts put on standard output. Only the main thread calls. */
#ifndef RECADO_CLIENT_MESSAGE_SCRIPT_PRINT_H
#define RECADO_CLIENT_MESSAGE_SCRIPT_PRINT_H

#include "common/error.h"
#include "common/writer.h"
#include "protocol/message/login.h"

/* Writes a DELIVERY or a RECORD as one line of JSON, which is valid whatever the frame holds. */
void put_message_json(struct writer *out, const struct login_frame *message);

/* Writes it for a person, as a heading and the indented lines of its text. */
void put_message_lines(struct writer *out, const struct login_frame *message);

/* Prints all that was written. After a request to stop, it gives up on an output that is full. */
int print_written(const struct writer *out, int stop_fd, struct error *err);

int print_message(const struct login_frame *message, bool as_json, int stop_fd, struct error *err);

#endif
