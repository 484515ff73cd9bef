/* This is the codec of requests for the time, and of their answers. Any thread may call it. */
#ifndef RECADO_PROTOCOL_CHAT_TIME_REQUEST_H
#define RECADO_PROTOCOL_CHAT_TIME_REQUEST_H

#include "common/net/time_sync.h"

enum { TIME_REQUEST_MAX = 1024 };

/*
 * This decodes as frame.h describes, and *t1 is raw JSON. FRAME_TOO_LONG is final and stands for
 * every bad request, and *fault then says what is wrong.
 */
enum frame_status time_request_decode(struct span *in, struct span *t1, const char **fault);

void put_time_answer(struct writer *writer, struct span t1, int64_t t2, int64_t t3);

extern const struct time_wire chat_time_wire;

#endif
