/*
 * A terminal in bracketed-paste mode puts a marker before and after what is pasted. A paste filter
 * removes the markers and joins the pasted lines with spaces, so that only a typed Enter ends a
 * line. Zero it, and use it on one thread.
 */
#ifndef RECADO_COMMON_PASTE_H
#define RECADO_COMMON_PASTE_H

#include "common/span.h"

/* A program writes these to the terminal. */
#define PASTE_MODE_ON "\033[?2004h"
#define PASTE_MODE_OFF "\033[?2004l"

enum { PASTE_MARKER_LEN = 6 };

struct paste_filter {
    bool keeps_lines; /* If the user sets this, each pasted CR or LF becomes an LF. */
    bool is_pasting;
    bool owes_space; /* A pasted line has ended, and no more text has followed yet. */
    size_t held_len; /* This many bytes are held back, because they may begin a marker. */
    char output[1 + PASTE_MARKER_LEN];
};

/* Takes the next byte of input, and returns the bytes to act on, borrowed until the next call. */
struct span paste_filter_feed(struct paste_filter *filter, char byte);

#endif
