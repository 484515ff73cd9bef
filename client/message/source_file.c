#include "client/message/source_file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

int source_open(const char *path, uint64_t *size, struct error *err)
{
    struct stat status;
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK); /* A pipe must not block. */
    if (fd < 0)
        return error_sys(err, "cannot open %s", path);
    if (fstat(fd, &status) == 0 && S_ISREG(status.st_mode)) {
        *size = (uint64_t)status.st_size;
        return fd;
    }
    close(fd);
    return error_set(err, "%s is not a regular file", path);
}

int source_read(int fd, const char *path, uint64_t offset, char *room, size_t count,
                struct error *err)
{
    for (size_t done = 0; done < count;) {
        ssize_t got = pread(fd, room + done, count - done, (off_t)(offset + done));
        if (got <= 0)
            return got < 0 ? error_sys(err, "cannot read %s", path)
                           : error_set(err, "%s shrank while it was being sent", path);
        done += (size_t)got;
    }
    return 0;
}
