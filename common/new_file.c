#include "common/new_file.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/io.h"

#define HEX "[0123456789abcdef]"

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

/*
 * A writer holds this lock until it closes the file or dies. The byte is far past any data, because
 * SQLite takes locks of its own on a backup, and some file systems enforce locks on writes.
 */
static int lock_part(int fd, short type)
{
    return fcntl(fd, F_OFD_SETLK,
                 &(struct flock){ type, SEEK_SET, .l_start = INT64_C(1) << 62, .l_len = 1 });
}

static void remove_if_abandoned(int directory, const char *name)
{
    int fd = openat(directory, name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0)
        return;
    struct stat status;
    if (fstat(fd, &status) == 0 && S_ISREG(status.st_mode) && status.st_uid == geteuid() &&
        lock_part(fd, F_RDLCK) == 0)
        unlinkat(directory, name, 0);
    close(fd);
}

static int is_part(const struct dirent *entry)
{
    return fnmatch(".recado-" HEX HEX HEX HEX HEX HEX ".part", entry->d_name, 0) == 0;
}

static void remove_abandoned_parts(int directory)
{
    struct dirent **parts = NULL;
    int count = scandirat(directory, ".", &parts, is_part, NULL);
    for (int i = 0; i < count; i++) {
        remove_if_abandoned(directory, parts[i]->d_name);
        free(parts[i]);
    }
    free(parts);
}

/* Returns the locked file, or -1 with errno. EEXIST means that another name may do. */
static int create_part(int directory, const char *name, mode_t mode)
{
    int fd = openat(directory, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
    if (fd < 0)
        return -1;
    /* Until the lock is taken, another process may take the file for abandoned and remove it. */
    struct stat status;
    if ((lock_part(fd, F_WRLCK) < 0 && errno == EAGAIN) ||
        (fstat(fd, &status) == 0 && status.st_nlink == 0)) {
        close(fd);
        errno = EEXIST;
        return -1;
    }
    return fd;
}

static int open_part(struct new_file *file, const char *path, mode_t mode, bool may_exist,
                     struct error *err)
{
    struct stat status;
    *file = (struct new_file){ path, .fd = -1 };
    file->directory = open_parent(path, O_RDONLY, &file->name);
    if (file->directory < 0)
        return error_sys(err, "cannot create %s", path);
    remove_abandoned_parts(file->directory);
    bool exists = lstat(path, &status) == 0;
    if (exists && !may_exist)
        return error_set(err, "%s exists already", path);
    if (exists)
        errno = ENOENT; /* The loop starts only if the name is usable. */
    for (int i = 0; i < NAME_TRIES && file->fd < 0 && errno == (i ? EEXIST : ENOENT); i++) {
        snprintf(file->temporary, sizeof file->temporary, ".recado-%06x.part",
                 (unsigned)clock_ns() & 0xffffff);
        file->fd = create_part(file->directory, file->temporary, mode);
    }
    if (file->fd >= 0)
        return 0;
    file->temporary[0] = '\0';
    return error_sys(err, "cannot create %s", path);
}

int new_file_open(struct new_file *file, const char *path, mode_t mode, struct error *err)
{
    return open_part(file, path, mode, false, err);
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

int new_file_replace(const char *path, mode_t mode, struct span content, struct error *err)
{
    struct new_file file;
    int rc = open_part(&file, path, mode, true, err) < 0 ? -1 : new_file_write(&file, content, err);
    int at = file.directory;
    if (rc == 0 && (fsync(file.fd) < 0 || renameat(at, file.temporary, at, file.name) < 0))
        rc = error_sys(err, "cannot write %s", path);
    if (rc == 0) {
        file.temporary[0] = '\0';
        rc = fsync(at) < 0 && errno != EINVAL ? error_sys(err, "cannot sync %s", path) : 0;
    }
    new_file_close(&file);
    return rc;
}
