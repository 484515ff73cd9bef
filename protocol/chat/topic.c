#include "protocol/chat/topic.h"

#include "common/base.h"
#include "common/text.h"

#define MESSAGE_PREFIX "message/"
#define GROUP_MARK "g_"

static struct topic_name joined(struct span prefix, struct span rest)
{
    struct topic_name name = { MIN(prefix.len + rest.len, TOPIC_MAX), "" };
    memcpy(name.text, prefix.data, prefix.len);
    if (rest.len > 0)
        memcpy(name.text + prefix.len, rest.data, name.len - prefix.len);
    return name;
}

struct topic_name topic_name(struct span topic)
{
    return joined(SPAN(""), topic);
}

struct topic_name topic_of_user(struct span user)
{
    return joined(SPAN(MESSAGE_PREFIX), user);
}

struct topic_name topic_of_group(struct span group)
{
    return joined(SPAN(MESSAGE_PREFIX GROUP_MARK), group);
}

enum topic_kind topic_kind(struct span topic)
{
    if (span_equal(topic, TOPIC_ALL))
        return TOPIC_IS_ALL;
    if (span_equal(topic, TOPIC_HEARTBEAT))
        return TOPIC_IS_HEARTBEAT;
    if (!span_take_prefix(&topic, SPAN(MESSAGE_PREFIX)) || topic.len == 0)
        return TOPIC_IS_OTHER;
    return span_take_prefix(&topic, SPAN(GROUP_MARK)) ? TOPIC_IS_GROUP : TOPIC_IS_USER;
}

struct span topic_addressee(struct span topic)
{
    span_take_prefix(&topic, SPAN(MESSAGE_PREFIX));
    span_take_prefix(&topic, SPAN(GROUP_MARK));
    return topic;
}

const char *topic_fault(struct span topic)
{
    return topic.len == 0              ? "is empty"
           : topic.len > TOPIC_MAX     ? "is longer than 255 bytes"
           : !text_is_printable(topic) ? "holds a control character or invalid UTF-8"
                                       : NULL;
}

const char *group_name_fault(struct span name)
{
    return name.len > CHAT_NAME_MAX ? "is longer than 200 bytes" : topic_fault(name);
}

const char *user_name_fault(struct span name)
{
    struct span rest = name;
    if (span_equal(name, SPAN("all")) || span_take_prefix(&rest, SPAN(GROUP_MARK)))
        return "is reserved: no user can be called all, or begin with g_";
    return group_name_fault(name);
}
