#include "tests/support/files.h"

#include <fcntl.h>
#include <ftw.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/io.h"
#include "tests/support/require.h"

enum { READ_SIZE = 64 * 1024 };

struct kept {
    struct kept *next;
    char bytes[];
};

/* This zeroed memory stays reachable, so the leak checker reports only the product's leaks. */
static char *keep(size_t size)
{
    static _Atomic(struct kept *) all;
    struct kept *kept = calloc(1, sizeof *kept + size);
    REQUIRE(kept, "out of memory");
    kept->next = atomic_exchange(&all, kept);
    return kept->bytes;
}

struct span read_file_into(const char *path, struct buffer *buffer)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    REQUIRE(fd >= 0, "cannot open %s", path);
    buffer_consume(buffer, buffer_len(buffer));
    for (ssize_t got = 1; got > 0; buffer_commit(buffer, (size_t)got)) {
        char *room = buffer_reserve(buffer, READ_SIZE + 1);
        got = room ? read(fd, room, READ_SIZE) : -1;
        REQUIRE(got >= 0, "cannot read %s", path);
        room[got] = '\0';
    }
    close(fd);
    return buffer_span(buffer);
}

struct span read_file(const char *path)
{
    struct buffer buffer = { 0 };
    struct span content = read_file_into(path, &buffer);
    content.data = memcpy(keep(content.len + 1), content.data, content.len);
    buffer_free(&buffer);
    return content;
}

void write_file(const char *path, struct span content)
{
    const char *draft = text_of("%s.draft", path);
    int fd = open(draft, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644);
    REQUIRE(fd >= 0 && io_write_all(fd, content) == 0 && close(fd) == 0 && rename(draft, path) == 0,
            "cannot write %s", path);
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)status, (void)kind, (void)place;
    return remove(path);
}

void remove_tree(const char *path)
{
    nftw(path, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
}

const char *text_of(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    size_t size = (size_t)vsnprintf(NULL, 0, format, args) + 1;
    va_end(args);
    char *text = keep(size);
    va_start(args, format);
    vsnprintf(text, size, format, args);
    va_end(args);
    return text;
}

const char *repeated(const char *piece, size_t times)
{
    size_t len = strlen(piece);
    char *text = keep(len * times + 1);
    for (size_t i = 0; i < times; i++)
        mempcpy(text + i * len, piece, len);
    return text;
}

size_t count_of(const char *text, const char *piece)
{
    size_t count = 0, len = strlen(piece);
    const char *end = text + strlen(text);
    for (; (text = memmem(text, (size_t)(end - text), piece, len)); text += len)
        count++;
    return count;
}
