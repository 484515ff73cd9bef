#include "protocol/chat/time_request.h"

#include "common/json/json.h"
#include "protocol/chat/date.h"

/* Objects are not framed, so one ends where its braces balance. Returns 0 if it has not ended. */
static size_t object_len(struct span in)
{
    bool in_string = false;
    for (size_t i = 0, depth = 0; i < in.len; i++) {
        if (in_string && in.data[i] == '\\')
            i++;
        else if (in.data[i] == '"')
            in_string = !in_string;
        else if (!in_string && in.data[i] == '{')
            depth++;
        else if (!in_string && in.data[i] == '}' && --depth == 0)
            return i + 1;
    }
    return 0;
}

static enum frame_status take_object(struct span *in, const struct span *names, size_t count,
                                     struct span *values, const char **fault)
{
    while (in->len > 0 && in->data[0] != '\0' && strchr(" \t\r\n", in->data[0]))
        span_take(in, 1);
    size_t len = object_len((struct span){ in->data, MIN(in->len, TIME_REQUEST_MAX) });
    if (in->len > 0 && in->data[0] != '{')
        *fault = "expected a JSON object";
    else if (len > 0)
        *fault = json_pick(span_take(in, len), names, count, values);
    else if (in->len >= TIME_REQUEST_MAX)
        *fault = "the request is longer than 1024 bytes";
    else
        return FRAME_NEED_MORE;
    return *fault ? FRAME_TOO_LONG : FRAME_READY;
}

enum frame_status time_request_decode(struct span *in, struct span *t1, const char **fault)
{
    enum frame_status status = take_object(in, &SPAN("t1"), 1, t1, fault);
    if (status != FRAME_READY || t1->data)
        return status;
    *fault = "t1 is missing";
    return FRAME_TOO_LONG;
}

void put_time_answer(struct writer *writer, struct span t1, int64_t t2, int64_t t3)
{
    put_text(writer, "{\"t1\":");
    put(writer, t1);
    put_text(writer, ",\"t2\":");
    put_json_text(writer, date_text(t2).text);
    put_text(writer, ",\"t3\":");
    put_json_text(writer, date_text(t3).text);
    put_text(writer, "}");
}

static void put_request(struct writer *writer, int64_t t1)
{
    put_text(writer, "{\"t1\":");
    put_json_text(writer, date_text(t1).text);
    put_text(writer, "}");
}

static enum frame_status take_answer(struct span *in, int64_t *t2, int64_t *t3)
{
    static const struct span names[] = { BYTES("t2"), BYTES("t3") };
    struct span values[ARRAY_LEN(names)];
    const char *fault;
    enum frame_status status = take_object(in, names, ARRAY_LEN(names), values, &fault);
    if (status != FRAME_READY)
        return status;
    return date_from_json(values[0], t2) && date_from_json(values[1], t3) ? FRAME_READY
                                                                          : FRAME_TOO_LONG;
}

const struct time_wire chat_time_wire = { put_request, take_answer };
