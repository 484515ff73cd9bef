/*
 * A transcoder turns text as editors and shells save it into UTF-8, in pieces of any size and
 * without I/O. It drops a byte-order mark. It knows UTF-16 by its mark, or by a NUL beside a first
 * ASCII character, and passes all else unchanged. Zero it, and use it from one thread at a time.
 */
#ifndef RECADO_COMMON_TRANSCODE_H
#define RECADO_COMMON_TRANSCODE_H

#include "common/buffer.h"
#include "common/error.h"

struct transcoder {
    enum { ENCODING_UNKNOWN, ENCODING_BYTES, ENCODING_UTF16LE, ENCODING_UTF16BE } encoding;
    char held[4]; /* It holds the start of a mark or of a character. */
    size_t held_len;
};

/* Appends the text of `in` to out. Returns 0, or -1 for broken UTF-16 or lack of memory. */
int transcode(struct transcoder *state, struct span in, struct buffer *out, struct error *err);

/* Call at the end of the input. Returns -1 if that falls inside a UTF-16 character. */
int transcode_end(struct transcoder *state, struct buffer *out, struct error *err);

#endif
