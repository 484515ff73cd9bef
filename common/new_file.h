/*
 * A new file appears under its name only when it is whole and synced, and never replaces another.
 * Until then it is .recado-XXXXXX.part in the same directory. One thread at a time may use it.
 */
#ifndef RECADO_COMMON_NEW_FILE_H
#define RECADO_COMMON_NEW_FILE_H

#include <sys/types.h>

#include "common/error.h"
#include "common/span.h"

struct new_file {
    const char *path, *name; /* Both are borrowed, and the name is the last part of the path. */
    int directory, fd;
    char temporary[sizeof ".recado-XXXXXX.part"]; /* It is empty unless that file exists. */
};

/*
 * Also removes the parts that this user's killed processes left in the directory. Call
 * new_file_close even after a failure. The umask applies to the mode.
 */
int new_file_open(struct new_file *file, const char *path, mode_t mode, struct error *err);
int new_file_write(struct new_file *file, struct span bytes, struct error *err);
int new_file_commit(struct new_file *file, struct error *err);

/* Removes the file, unless it was committed. */
void new_file_close(struct new_file *file);

/* Writes a whole file in the same way, except that it takes the place of any that has the name. */
int new_file_replace(const char *path, mode_t mode, struct span content, struct error *err);

/* Opens the directory that holds `path`, and points *name at the last part of the path. */
int open_parent(const char *path, int flags, const char **name);

#endif
