/*
 * The serials of a series remember which of its latest sends were stored, and under which ids, so
 * that a repeat is not stored twice. These functions do no I/O, and any thread may call them.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_SERIALS_H
#define RECADO_SERVER_MESSAGE_STORE_SERIALS_H

#include "common/writer.h"
#include "protocol/message/login.h"

/* A range covers sends that got consecutive ids. A send from another series begins a new range. */
struct serial_range {
    uint32_t last_id;
    uint64_t serial; /* This is the serial of the message that got last_id. */
    uint64_t stored; /* Bit n is set if the serial n before that one was stored. */
};

/* The newest range comes first. */
struct serials {
    struct serial_range ranges[LOGIN_WINDOW];
    size_t count;
};

/* The stored form has "last_id serial stored" for each range, as signed numbers between spaces. */
void serials_read(struct serials *serials, struct span text);
void put_serials(struct writer *out, const struct serials *serials);

static inline uint64_t serials_latest(const struct serials *serials)
{
    return serials->count > 0 ? serials->ranges[0].serial : 0;
}

/* Returns the id that the serial got, or 0 if it got none or that is forgotten. */
uint32_t serials_find(const struct serials *serials, uint64_t serial);

/* The serial must be above the latest. */
void serials_add(struct serials *serials, uint64_t serial, uint32_t id);

#endif
