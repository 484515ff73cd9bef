/* These build and check the chat system's topics and names. Any thread may call them. */
#ifndef RECADO_PROTOCOL_CHAT_TOPIC_H
#define RECADO_PROTOCOL_CHAT_TOPIC_H

#include "common/span.h"

#define TOPIC_ALL SPAN("message/all")
#define TOPIC_HEARTBEAT SPAN("heartbeat")

enum { TOPIC_MAX = 255, CHAT_NAME_MAX = 200 };

enum topic_kind { TOPIC_IS_ALL, TOPIC_IS_HEARTBEAT, TOPIC_IS_GROUP, TOPIC_IS_USER, TOPIC_IS_OTHER };

struct topic_name {
    size_t len;
    char text[TOPIC_MAX + 1];
};

static inline struct span topic_span(const struct topic_name *name)
{
    return (struct span){ name->text, name->len };
}

/* These cut a topic off at TOPIC_MAX bytes. */
struct topic_name topic_name(struct span topic);
struct topic_name topic_of_user(struct span user);
struct topic_name topic_of_group(struct span group);

enum topic_kind topic_kind(struct span topic);

/* Returns the name of the topic's user or group, which is borrowed from the topic. */
struct span topic_addressee(struct span topic);

/* These return NULL, or why the name cannot be used, in words that follow "it". */
const char *topic_fault(struct span topic);
const char *group_name_fault(struct span name);
const char *user_name_fault(struct span name);

#endif
