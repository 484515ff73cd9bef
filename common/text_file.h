/* Any thread may use this to read a small file, in any encoding that transcode.h knows. */
#ifndef RECADO_COMMON_TEXT_FILE_H
#define RECADO_COMMON_TEXT_FILE_H

#include "common/buffer.h"
#include "common/error.h"

/* Appends the text to `out`. A file of more than `max` bytes is an error. */
int text_file_read(const char *path, size_t max, struct buffer *out, struct error *err);

#endif
