/*
 * A message list gathers one page of messages from several sources, in the order of their sequence
 * numbers. It owns its messages, and one thread at a time may use it.
 */
#ifndef RECADO_SERVER_MESSAGE_STORE_MESSAGE_LIST_H
#define RECADO_SERVER_MESSAGE_STORE_MESSAGE_LIST_H

#include "protocol/message/login.h"

/* A stored message is a message or, if sender_key is 0, an acknowledgement. It owns its spans. */
struct stored_message {
    uint64_t seq;
    int64_t sender_key, target_key; /* Unlike a name, a key never passes to a later user. */
    int64_t time_ms, file_key;      /* Either is 0 if the store has none. */
    uint32_t id;
    bool is_group, is_delivered;
    bool was_first; /* STORE_CONFIRM sets this if no other device had confirmed the message. */
    struct span sender, recipient, text, details, file;
};

/* A page stops short of this many bytes, unless it has only one message. */
enum { MESSAGE_LIST_BYTES = 1024 * 1024 };

/* Zero it first. */
struct message_list {
    struct stored_message *items[LOGIN_WINDOW];
    size_t count, bytes;

    /* The list takes up to `room` messages whose numbers lie strictly between the two bounds. */
    size_t room;
    uint64_t after, before;
    bool newest_first;
    bool has_more; /* Further messages may lie beyond the last item. */
};

static inline size_t message_bytes(const struct stored_message *message)
{
    return message->text.len + message->details.len + message->file.len;
}

/* Frees the messages, and prepares for a new page. With `before` above 0, it is the newest page. */
void message_list_start(struct message_list *list, uint64_t after, uint64_t before, size_t room);
void message_list_clear(struct message_list *list);

/* Tells whether a message with that number could still be on the page. */
static inline bool message_list_wants(const struct message_list *list, uint64_t seq)
{
    return list->room > 0 && seq > list->after && seq < list->before;
}

/* Adds a copy, which may push others off the page. Returns false if memory runs out. */
bool message_list_add(struct message_list *list, const struct stored_message *message);

#endif
