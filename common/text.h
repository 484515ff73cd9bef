/* These functions handle UTF-8, and make a peer's bytes safe to show. Any thread may call them. */
#ifndef RECADO_COMMON_TEXT_H
#define RECADO_COMMON_TEXT_H

#include "common/span.h"

enum { UTF8_MAX = 4 };

/* Reads the character at the front of text. Returns its length, or 0 if it is not valid UTF-8. */
size_t utf8_decode(struct span text, uint32_t *code);

/* Writes one character, which must be at most U+10FFFF, and returns its length. */
size_t utf8_encode(uint32_t code, char out[UTF8_MAX]);

bool utf8_is_valid(struct span text);

/* Counts the characters of a valid text. */
size_t utf8_count(struct span text);

/* Tells whether the text is valid UTF-8 with no control character. */
bool text_is_printable(struct span text);

/* Tells whether the text holds only ASCII letters, digits and these marks. */
bool text_is_made_of(struct span text, const char *marks);

/* Returns the value of a hexadecimal digit, or -1. */
int hex_digit(char digit);

/* The control characters are C0, DEL and C1. */
bool text_is_control(uint32_t code);

/*
 * Returns the part of a line that may be a password, in a URL or after "password=", or an empty
 * span. If there are two such parts, it also covers what lies between them.
 */
struct span text_url_secret(const char *line);

/* text_escape needs this much room for `len` bytes of any content. */
#define ESCAPED_SIZE(len) ((size_t)(len)*4 + 1)

/*
 * Copies text to out as a string, with each byte of a control character or of invalid UTF-8 as
 * \xNN. A tab stays: it can neither forge a line nor command a terminal. What does not fit in
 * `size` is left off. Returns out.
 */
char *text_escape(struct span text, char *out, size_t size);

#endif
