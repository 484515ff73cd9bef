/*
 * A line reader reads lines from a pipe or a file, in any encoding of transcode.h and with any line
 * ending of frame.h. The last line needs no ending. One thread at a time may use it.
 */
#ifndef RECADO_COMMON_LINE_READER_H
#define RECADO_COMMON_LINE_READER_H

#include "common/frame.h"
#include "common/transcode.h"

/* Set fd, which stays the caller's, and max_line; zero the rest. */
struct line_reader {
    int fd;
    size_t max_line;
    uint64_t line_number; /* It numbers the line that was last returned or skipped. */
    bool ended, failed;
    struct error failure;
    struct transcoder transcoder;
    struct line_framer framer;
    struct buffer text;
};

enum line_status { LINE_READY, LINE_NEED_MORE, LINE_TOO_LONG, LINE_END, LINE_FAILED };

/*
 * Takes a line from what has been read; *line is borrowed until the next line_reader_fill.
 * After LINE_TOO_LONG, *line is the beginning of that line, and reading goes on with the next.
 * LINE_FAILED comes after the last good line and is final.
 */
enum line_status line_reader_next(struct line_reader *reader, struct span *line);

/* Reads once. Call it after LINE_NEED_MORE; it blocks unless fd is readable. */
void line_reader_fill(struct line_reader *reader);

/* Describes that failure, with its place in standard input, and returns -1. */
int line_reader_error(const struct line_reader *reader, struct error *err);

void line_reader_free(struct line_reader *reader);

#endif
