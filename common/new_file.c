#include "common/new_file.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/io.h"

enum { NAME_TRIES = 100 };

int open_parent(const char *path, int flags, const char **name)
{
    char parent[PATH_MAX];
    const char *slash = strrchr(path, '/');
    *name = slash ? slash + 1 : path;
    if (snprintf(parent, sizeof parent, "%.*s.", (int)(*name - path), path) >= PATH_MAX) {
        errno = ENAMETOOLONG;
        return -1;
    }
    return open(parent, flags | O_DIRECTORY | O_CLOEXEC);
}

int new_file_open(struct new_file *file, const char *path, mode_t mode, struct error *err)
{
    struct stat status;
    *file = (struct new_file){ path, .fd = -1 };
    file->directory = open_parent(path, O_RDONLY, &file->name);
    if (file->directory < 0)
        return error_sys(err, "cannot create %s", path);
    if (lstat(path, &status) == 0)
        return error_set(err, "%s exists already", path);
    for (int i = 0; i < NAME_TRIES && file->fd < 0 && errno == (i ? EEXIST : ENOENT); i++) {
        snprintf(file->temporary, sizeof file->temporary, ".recado-%06x.part",
                 (unsigned)clock_ns() & 0xffffff);
        file->fd =
            openat(file->directory, file->temporary, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
    }
    if (file->fd >= 0)
        return 0;
    file->temporary[0] = '\0';
    return error_sys(err, "cannot create %s", path);
}

int new_file_write(struct new_file *file, struct span bytes, struct error *err)
{
    return io_write_all(file->fd, bytes) < 0 ? error_sys(err, "cannot write %s", file->path) : 0;
}

int new_file_commit(struct new_file *file, struct error *err)
{
    int at = file->directory;
    if (fsync(file->fd) < 0)
        return error_sys(err, "cannot write %s", file->path);
    /* Some file systems lack this kind of rename, and some others lack links. */
    if (renameat2(at, file->temporary, at, file->name, RENAME_NOREPLACE) == 0)
        file->temporary[0] = '\0';
    else if (errno == EEXIST || linkat(at, file->temporary, at, file->name, 0) < 0)
        return error_sys(err, "cannot create %s", file->path);
    return fsync(at) < 0 && errno != EINVAL ? error_sys(err, "cannot sync %s", file->path) : 0;
}

void new_file_close(struct new_file *file)
{
    if (file->temporary[0])
        unlinkat(file->directory, file->temporary, 0);
    if (file->fd >= 0)
        close(file->fd);
    if (file->directory >= 0)
        close(file->directory);
}
