/* These functions read a file that is being sent. Any thread may call them. */
#ifndef RECADO_CLIENT_MESSAGE_SOURCE_FILE_H
#define RECADO_CLIENT_MESSAGE_SOURCE_FILE_H

#include <stdint.h>
#include <string.h>

#include "common/error.h"

/* Returns the part of a path after its last slash. */
static inline const char *base_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

/* Returns a descriptor that the caller closes, or -1 unless the path is a regular file. */
int source_open(const char *path, uint64_t *size, struct error *err);

/* Reads exactly `count` bytes. A file that has shrunk is an error. */
int source_read(int fd, const char *path, uint64_t offset, char *room, size_t count,
                struct error *err);

#endif
