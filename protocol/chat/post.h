/* Interface C of recado-zmq(7): the JSON of a message or a heartbeat. No state; any thread. */
#ifndef RECADO_PROTOCOL_CHAT_POST_H
#define RECADO_PROTOCOL_CHAT_POST_H

#include "common/writer.h"
#include "protocol/chat/topic.h"

#define POST_COPY_MARK ",\"topico\":\"message/all\""

/* The spans are raw JSON, borrowed from the text. A heartbeat's `text` may be absent. */
struct post {
    struct span sender, text;
    int64_t date;
    bool is_copy; /* of a message to all, sent on to one user */
};

/* Returns NULL, or what is wrong. The bytes are not changed. */
const char *post_decode(struct span json, enum topic_kind kind, struct post *post);

/* A heartbeat needs no text. */
void put_post(struct writer *writer, struct span sender, const struct span *text, int64_t date);

/* Marks a valid message as a copy, keeping the rest of its bytes. */
void put_post_copy(struct writer *writer, struct span json);

#endif
