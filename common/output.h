/*
 * Any thread may write lines to standard output and error with these. A line waits for a slow
 * reader, but a reader that has stalled does not keep the process from stopping.
 */
#ifndef RECADO_COMMON_OUTPUT_H
#define RECADO_COMMON_OUTPUT_H

#include "common/span.h"

/*
 * Once `stop_fd` is readable, a stream that stays full for half a second loses its remaining lines.
 * Call this before any thread starts.
 */
void output_init(int stop_fd);

/* Writes a line to STDOUT_FILENO or STDERR_FILENO. A failure is ignored. */
void output_write(int fd, struct span line);

/* Returns NULL, or says which stream is full and stays so for a second. */
const char *output_check(void);

#endif
