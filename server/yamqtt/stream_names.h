/* Which topic each stream is: its number in decimal, unless it has a name. Main thread only. */
#ifndef RECADO_SERVER_YAMQTT_STREAM_NAMES_H
#define RECADO_SERVER_YAMQTT_STREAM_NAMES_H

#include "common/span.h"

enum { STREAM_NAMES_MAX = 255 };

/* Keeps the topic's bytes, and must come before any subscription. Returns NULL, or what is wrong.
 */
const char *stream_name(uint16_t stream, struct span topic);

/* The result may borrow `digits`. */
struct span stream_topic(uint16_t stream, char digits[DECIMAL_MAX]);

/* The topic must have come from stream_topic. */
uint16_t stream_of(struct span topic);

#endif
