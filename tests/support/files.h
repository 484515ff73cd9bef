/* Any thread may use these file and string helpers. Their results live until the process ends. */
#ifndef RECADO_TESTS_SUPPORT_FILES_H
#define RECADO_TESTS_SUPPORT_FILES_H

#include "common/buffer.h"

/* Replaces the buffer's content with the file's, followed by a NUL that is not counted. */
struct span read_file_into(const char *path, struct buffer *buffer);

struct span read_file(const char *path);

/* Readers see the old content or the new, never part of it. */
void write_file(const char *path, struct span content);

void remove_tree(const char *path);

const char *text_of(const char *format, ...) PRINTF_LIKE(1, 2);
const char *repeated(const char *piece, size_t times);
size_t count_of(const char *text, const char *piece);

#endif
