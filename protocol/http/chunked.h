/*
 * This decoder reads a body in HTTP's chunked coding. It is strict, since a proxy in front must see
 * the body end where we do, and http-parser skips the ends of lines unread. Extensions and trailers
 * are dropped. One thread may use a decoder at a time.
 */
#ifndef RECADO_PROTOCOL_HTTP_CHUNKED_H
#define RECADO_PROTOCOL_HTTP_CHUNKED_H

#include "common/span.h"

enum { CHUNKED_LINE_MAX = 4096, CHUNKED_MAX_TRAILERS = 100 };

/* Zero a decoder first. */
struct chunked_decoder {
    enum { AT_CHUNK_SIZE, IN_CHUNK, AT_CHUNK_END, IN_TRAILERS } state;
    uint64_t left; /* This many bytes of the chunk are still to come. */
    unsigned trailer_count;
};

/* The last two are final. */
enum chunked_status { CHUNKED_NEED_MORE, CHUNKED_DATA, CHUNKED_END, CHUNKED_MALFORMED };

/*
 * Moves *in past what it has used; the caller offers the rest again. On CHUNKED_DATA, *data is the
 * next piece of the body, borrowed from the input.
 */
enum chunked_status chunked_decode(struct chunked_decoder *decoder, struct span *in,
                                   struct span *data);

#endif
