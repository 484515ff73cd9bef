#include "protocol/chat/post.h"

#include "common/json/json.h"
#include "protocol/chat/date.h"

/* A listing of a queue nests each message inside the answer, its resultados and their mensajes. */
enum { LEVELS_IN_ANSWER = 3 };

static bool begins_with_one_of(struct span value, const char *bytes)
{
    return value.len > 0 && strchr(bytes, value.data[0]);
}

const char *post_decode(struct span json, enum topic_kind kind, struct post *post)
{
    enum { SENDER, TEXT, DATE, TOPIC, MEMBERS };
    static const struct span names[] = { BYTES("emisor"), BYTES("mensaje"), BYTES("fecha"),
                                         BYTES("topico") };
    struct span values[MEMBERS];
    const char *fault = json_pick_within(json, LEVELS_IN_ANSWER, names, MEMBERS, values);
    if (fault)
        return fault;
    *post = (struct post){ values[SENDER], values[TEXT],
                           .is_copy = kind == TOPIC_IS_USER && json_is(values[TOPIC], TOPIC_ALL) };
    if (!begins_with_one_of(post->sender, "\"-0123456789"))
        return "emisor must be a string or a number";
    if (kind != TOPIC_IS_HEARTBEAT && !begins_with_one_of(post->text, "\""))
        return "mensaje must be a string";
    return date_from_json(values[DATE], &post->date) ? NULL : "fecha must be an ISO 8601 date";
}

void put_post(struct writer *writer, struct span sender, const struct span *text, int64_t date)
{
    put_text(writer, "{\"emisor\":");
    put_json_string(writer, sender);
    if (text) {
        put_text(writer, ",\"mensaje\":");
        put_json_string(writer, *text);
    }
    put_text(writer, ",\"fecha\":");
    put_json_text(writer, date_text(date).text);
    put_text(writer, "}");
}

/* The mark goes at the end, since of two members with one name the last counts. */
void put_post_copy(struct writer *writer, struct span json)
{
    const char *brace = memrchr(json.data, '}', json.len);
    put(writer, span_take(&json, (size_t)(brace - json.data)));
    put_text(writer, POST_COPY_MARK "}");
}
