#include "server/yamqtt/stream_names.h"

static struct named_stream {
    struct span topic;
    uint16_t stream;
} names[STREAM_NAMES_MAX];
static uint8_t name_count;

/* Each stream's entry is one more than the index of its name, or 0 if it has no name. */
static uint8_t name_index[UINT16_MAX + 1];

/* Publications come in bursts on one topic, so the search starts where the last one ended. */
static const struct named_stream *find(struct span topic)
{
    static size_t at;
    for (size_t tried = 0; tried < name_count; tried++, at = (at + 1) % name_count)
        if (span_equal(names[at].topic, topic))
            return &names[at];
    return NULL;
}

const char *stream_name(uint16_t stream, struct span topic)
{
    uint64_t number;
    if (span_to_number(topic, UINT16_MAX, &number))
        return "the name is a stream's number";
    if (name_index[stream] > 0)
        return "the stream has a name already";
    if (find(topic))
        return "another stream has that name";
    if (name_count == STREAM_NAMES_MAX)
        return "too many streams have names";
    names[name_count++] = (struct named_stream){ topic, stream };
    name_index[stream] = name_count;
    return NULL;
}

struct span stream_topic(uint16_t stream, char digits[DECIMAL_MAX])
{
    return name_index[stream] > 0 ? names[name_index[stream] - 1].topic
                                  : span_from_number(stream, digits);
}

uint16_t stream_of(struct span topic)
{
    uint64_t number = 0;
    if (span_to_number(topic, UINT16_MAX, &number))
        return (uint16_t)number;
    const struct named_stream *name = find(topic);
    return name ? name->stream : 0;
}
