/*
 * The line broker's wire, for both of its ends: see recado-line(7). common/frame.h cuts the lines.
 * What a decoder fills in borrows from the line. No state; any thread.
 */
#ifndef RECADO_PROTOCOL_LINE_H
#define RECADO_PROTOCOL_LINE_H

#include "common/buffer.h"

enum { LINE_TOPIC_MAX = 255, LINE_DEFAULT_MAX = 1024 * 1024, LINE_LONGEST = 16 * LINE_DEFAULT_MAX };

#define LINE_ACK "ACK\n"
#define LINE_SUBOK "SUBOK\n"
#define LINE_ERROR "ERR " /* then the cause, and LF */

enum line_verb { LINE_ROLE_PUB, LINE_ROLE_SUB, LINE_SUB, LINE_SUB_ADD, LINE_UNSUB, LINE_PUB };

struct line_command {
    enum line_verb verb;
    struct span topic, text;
};

/* What is wrong with a topic, as a static string; NULL if nothing is. */
const char *line_topic_fault(struct span topic);

/* Returns NULL, or what is wrong with the line. */
const char *line_decode_command(struct span line, struct line_command *command);

/* These append a whole line. False: out of memory, and the buffer is as it was. */
bool line_encode_command(const struct line_command *command, struct buffer *out);
bool line_encode_message(struct span topic, char separator, struct span text, struct buffer *out);

/*
 * The same for a text of any bytes: CR, LF and NUL are written as \xNN. If that makes it longer
 * than `max`, the line is "TOOLONG: topic": clients would take an ERR for the reply to a command.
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

/* Whether a message is on this topic, with either separator; if so, *text is its text. */
bool line_message_on(struct span rest, struct span topic, struct span *text);

#endif
