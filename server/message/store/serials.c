#include "server/message/store/serials.h"

static uint64_t take_number(struct span *text)
{
    uint64_t value = 0;
    struct span digits = span_take_word(text);
    bool is_negative = span_take_prefix(&digits, SPAN("-"));
    span_to_number(digits, UINT64_MAX, &value);
    return is_negative ? -value : value;
}

void serials_read(struct serials *serials, struct span text)
{
    for (serials->count = 0; text.len > 0 && serials->count < LOGIN_WINDOW; serials->count++) {
        struct serial_range *range = &serials->ranges[serials->count];
        range->last_id = (uint32_t)take_number(&text);
        range->serial = take_number(&text);
        range->stored = take_number(&text);
    }
}

void put_serials(struct writer *out, const struct serials *serials)
{
    for (size_t i = 0; i < serials->count; i++) {
        const struct serial_range *range = &serials->ranges[i];
        bool is_negative = range->stored > INT64_MAX;
        put_number(out, range->last_id);
        put_text(out, " ");
        put_number(out, range->serial);
        put_text(out, is_negative ? " -" : " ");
        put_number(out, is_negative ? -range->stored : range->stored);
        put_text(out, " ");
    }
}

uint32_t serials_find(const struct serials *serials, uint64_t serial)
{
    if (serial > serials_latest(serials) || serials_latest(serials) - serial >= LOGIN_WINDOW)
        return 0;
    for (size_t i = 0; i < serials->count && serial <= serials->ranges[i].serial; i++) {
        struct serial_range range = serials->ranges[i];
        uint64_t age = range.serial - serial;
        if (age >= LOGIN_WINDOW || !(range.stored >> age & 1))
            continue;
        uint32_t later = (uint32_t)__builtin_popcountll(range.stored & (((uint64_t)1 << age) - 1));
        return range.last_id - later - (range.last_id <= later); /* Ids skip 0. */
    }
    return 0;
}

void serials_add(struct serials *serials, uint64_t serial, uint32_t id)
{
    struct serial_range *newest = serials->ranges;
    while (serials->count > 0 && serial - newest[serials->count - 1].serial >= LOGIN_WINDOW)
        serials->count--;
    if (serials->count > 0 && message_next_id(newest->last_id) == id) {
        *newest =
            (struct serial_range){ id, serial, newest->stored << (serial - newest->serial) | 1 };
        return;
    }
    serials->count = MIN(serials->count + 1, LOGIN_WINDOW);
    memmove(newest + 1, newest, (serials->count - 1) * sizeof *newest);
    *newest = (struct serial_range){ id, serial, 1 };
}
