/*
 * These functions cut a stream of bytes into frames, in place and without I/O.
 *
 * The caller owns the bytes. Each function takes at most one frame from the front of *in and
 * moves *in past what it used; the frame borrows from the same bytes. After FRAME_NEED_MORE the
 * caller keeps what is left in *in, adds what arrives to its end, and calls again.
 */
#ifndef RECADO_COMMON_FRAME_H
#define RECADO_COMMON_FRAME_H

#include "common/span.h"

enum frame_status { FRAME_READY, FRAME_NEED_MORE, FRAME_TOO_LONG };

/*
 * Takes a field of at most `max` bytes that ends in NUL. Unless it is ready, *in stays as it was
 * and *field holds its beginning, for a diagnostic. FRAME_TOO_LONG is final.
 */
enum frame_status frame_field(struct span *in, size_t max, struct span *field);

/* frame_line keeps its state for one stream here. Zero it, and use it from one thread at a time. */
struct line_framer {
    size_t searched; /* This much of an unfinished line need not be searched again. */
    bool after_cr;
    bool discarding;
};

/*
 * Takes a line of at most `max` bytes, without its ending of LF, CRLF or CR. A longer line gives
 * FRAME_TOO_LONG once, and all of it is skipped.
 */
enum frame_status frame_line(struct line_framer *framer, struct span *in, size_t max,
                             struct span *line);

#endif
