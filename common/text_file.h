/* Any thread may use this to read a small file, in any encoding that transcode.h knows. */
#ifndef RECADO_COMMON_TEXT_FILE_H
#define RECADO_COMMON_TEXT_FILE_H

#include "common/buffer.h"
#include "common/error.h"

/*
 * Appends the text to `out`, with LF for each line end, and with no spaces or tabs at either end of
 * a line. Lines keep their numbers. A file of more than `max` bytes is an error.
 */
int text_file_read(const char *path, size_t max, struct buffer *out, struct error *err);

/* Acts as text_file_read, but leaves out blank lines. It suits keys and credentials. */
int text_file_read_compact(const char *path, size_t max, struct buffer *out, struct error *err);

#endif
