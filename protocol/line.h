/*
 * This codec serves both ends of recado-line(7), after common/frame.h has cut the lines. Decoded
 * values borrow from the line. The codec has no state, so any thread may call it.
 */
#ifndef RECADO_PROTOCOL_LINE_H
#define RECADO_PROTOCOL_LINE_H

#include "common/buffer.h"

enum { LINE_TOPIC_MAX = 255, LINE_DEFAULT_MAX = 1024 * 1024, LINE_LONGEST = 16 * LINE_DEFAULT_MAX };

#define LINE_ACK "ACK\n"
#define LINE_SUBOK "SUBOK\n"
#define LINE_ERROR "ERR " /* The cause and an LF follow. */

enum line_verb { LINE_ROLE_PUB, LINE_ROLE_SUB, LINE_SUB, LINE_SUB_ADD, LINE_UNSUB, LINE_PUB };

struct line_command {
    enum line_verb verb;
    struct span topic, text;
};

/* Returns NULL, or a static string that says what is wrong with the topic. */
const char *line_topic_fault(struct span topic);

/* Returns NULL, or what is wrong with the line. */
const char *line_decode_command(struct span line, struct line_command *command);

/* These append a whole line. If memory runs out, they return false and append nothing. */
bool line_encode_command(const struct line_command *command, struct buffer *out);
bool line_encode_message(struct span topic, char separator, struct span text, struct buffer *out);

/*
 * This call encodes a text of any bytes, writing CR, LF and NUL as \xNN. If the text then exceeds
 * `max`, the line is "TOOLONG: topic", because clients would take an ERR for a command's reply.
 */
bool line_encode_any_message(struct span topic, char separator, struct span text, size_t max,
                             struct buffer *out);

enum line_reply {
    REPLY_ACK,
    REPLY_SUBOK,
    REPLY_ERROR,
    REPLY_MESSAGE,
    REPLY_TOO_LONG,
    REPLY_UNKNOWN
};

/* *rest is the cause of an error, the topic and text of a message, or the topic of one too long. */
enum line_reply line_decode_reply(struct span line, struct span *rest);

/* Returns whether the message is on this topic, with either separator. If so, it sets *text. */
bool line_message_on(struct span rest, struct span topic, struct span *text);

#endif
