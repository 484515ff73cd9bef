/* A stream's topic is its name, or else its decimal number. Only the main thread may call these. */
#ifndef RECADO_SERVER_YAMQTT_STREAM_NAMES_H
#define RECADO_SERVER_YAMQTT_STREAM_NAMES_H

#include "common/span.h"

enum { STREAM_NAMES_MAX = 255 };

/* Name streams before any subscription. The topic is borrowed. The result is NULL or an error. */
const char *stream_name(uint16_t stream, struct span topic);

/* The result may borrow `digits`. */
struct span stream_topic(uint16_t stream, char digits[DECIMAL_MAX]);

/* The topic must have come from stream_topic. */
uint16_t stream_of(struct span topic);

#endif
