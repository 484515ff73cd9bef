/*
 * The wall clock can jump, and jump back, but a deletion cannot be undone. So a date counts only
 * once the wall clock has run without a jump for a while, which also holds after a start. Until
 * then time is counted from the last date that did count. One thread at a time may use a clock.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_EXPIRY_H
#define RECADO_SERVER_MESSAGE_STORE_EXPIRY_H

#include "common/base.h"

/* An offset is the wall clock minus clock_ms(). Only a jump changes it. */
struct expiry_clock {
    int64_t settle_ms;
    int64_t offset, settles_at;
    int64_t trusted_offset;
    bool has_settled; /* Until then the trusted offset is the first one, and nothing expires. */
};

/* A date settles in ten minutes, or in `shortest_lifetime_ms` if that is less. */
void expiry_clock_init(struct expiry_clock *clock, uint64_t shortest_lifetime_ms);

/* Things that are due by this date may expire. It is above 0, and may be long ago. */
int64_t expiry_date(struct expiry_clock *clock);

/* This returns the date at which something that is made now falls due. */
int64_t expiry_after(struct expiry_clock *clock, uint64_t lifetime_ms);

#endif
