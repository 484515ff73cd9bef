/* A post is the JSON of a chat message or of a heartbeat. Any thread may call this codec. */
#ifndef RECADO_PROTOCOL_CHAT_POST_H
#define RECADO_PROTOCOL_CHAT_POST_H

#include "common/writer.h"
#include "protocol/chat/topic.h"

#define POST_COPY_MARK ",\"topico\":\"message/all\""

/* The spans are raw JSON, borrowed from the text. A heartbeat's `text` may be absent. */
struct post {
    struct span sender, text;
    int64_t date;
    bool is_copy; /* A copy is a message to all that is replayed to one user. */
};

/* Returns NULL, or what is wrong with the post. The bytes are not changed. */
const char *post_decode(struct span json, enum topic_kind kind, struct post *post);

/* The text may be NULL in a heartbeat. */
void put_post(struct writer *writer, struct span sender, const struct span *text, int64_t date);

/* Marks a valid message as a copy, keeping the rest of its bytes. */
void put_post_copy(struct writer *writer, struct span json);

#endif
