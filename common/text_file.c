#include "common/text_file.h"

#include <fcntl.h>
#include <unistd.h>

#include "common/transcode.h"

static int read_all(int fd, size_t max, struct buffer *out, struct error *err)
{
    struct transcoder state = { 0 };
    char raw[4096];
    size_t total = 0;
    for (ssize_t got; (got = read(fd, raw, sizeof raw)) != 0;) {
        if (got < 0)
            return error_sys(err, "cannot read");
        if ((total += (size_t)got) > max)
            return error_set(err, "it is larger than %zu bytes", max);
        if (transcode(&state, (struct span){ raw, (size_t)got }, out, err) < 0)
            return -1;
    }
    return transcode_end(&state, out, err);
}

int text_file_read(const char *path, size_t max, struct buffer *out, struct error *err)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return error_sys(err, "cannot open %s", path);
    struct error cause;
    int rc = read_all(fd, max, out, &cause);
    close(fd);
    return rc < 0 ? error_set(err, "%s: %s", path, cause.text) : 0;
}
