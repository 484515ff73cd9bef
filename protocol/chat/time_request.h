/* Interface A of recado-zmq(7): asking the clock. No state; any thread. */
#ifndef RECADO_PROTOCOL_CHAT_TIME_REQUEST_H
#define RECADO_PROTOCOL_CHAT_TIME_REQUEST_H

#include "common/net/time_sync.h"

enum { TIME_REQUEST_MAX = 1024 };

/*
 * As in frame.h, and *t1 is raw JSON. With FRAME_TOO_LONG, which is final and stands for every bad
 * request, *fault says what is wrong.
 */
enum frame_status time_request_decode(struct span *in, struct span *t1, const char **fault);

void put_time_answer(struct writer *writer, struct span t1, int64_t t2, int64_t t3);

extern const struct time_wire chat_time_wire;

#endif
