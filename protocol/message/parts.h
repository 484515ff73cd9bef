/*
 * The classic wire and version 1 of the login protocol carry texts of 255 bytes, and no group or
 * title. These functions write all of a message as one text, and cut that into parts that fit. Any
 * thread may call them.
 */
#ifndef RECADO_PROTOCOL_MESSAGE_PARTS_H
#define RECADO_PROTOCOL_MESSAGE_PARTS_H

#include "common/writer.h"

/* Any of the spans may be empty. */
struct message_content {
    struct span group, details, text;
    struct span file; /* This names an attachment that the recipient cannot fetch. */
};

/* Writes "[group] title: text [attachment: file]", without the pieces that are empty. */
void put_whole_text(struct writer *out, struct message_content content);

/* Cuts off the first part, which never ends inside a character. An empty text is one empty part. */
struct span take_part(struct span *rest);

size_t count_parts(struct span whole);

/* Returns a number that is never less than the count of the content's parts. */
size_t max_parts(struct message_content content);

#endif
