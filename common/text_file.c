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

/* Cuts off a line with its end. A CRLF that was converted twice has become CR CR LF. */
static struct span take_line(struct span *text)
{
    size_t len = 0;
    while (len < text->len && text->data[len] != '\n' && text->data[len] != '\r')
        len++;
    struct span line = span_take(text, len);
    if (!span_take_prefix(text, SPAN("\r\r\n")) && !span_take_prefix(text, SPAN("\r\n")))
        span_take(text, MIN(text->len, 1));
    return line;
}

static int append_lines(struct span text, bool keeps_blank_lines, struct buffer *out,
                        struct error *err)
{
    while (text.len > 0) {
        size_t len = text.len;
        struct span line = take_line(&text), content = span_trimmed(line);
        bool keeps_end = line.len < len && (keeps_blank_lines || content.len > 0);
        if (!buffer_append(out, content) || (keeps_end && !buffer_append(out, SPAN("\n"))))
            return error_set(err, "out of memory");
    }
    return 0;
}

static int read_lines(const char *path, size_t max, bool keeps_blank_lines, struct buffer *out,
                      struct error *err)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return error_sys(err, "cannot open %s", path);
    struct buffer text = { 0 };
    struct error cause;
    int rc = read_all(fd, max, &text, &cause);
    close(fd);
    if (rc == 0)
        rc = append_lines(buffer_span(&text), keeps_blank_lines, out, &cause);
    buffer_free(&text);
    return rc < 0 ? error_set(err, "%s: %s", path, cause.text) : 0;
}

int text_file_read(const char *path, size_t max, struct buffer *out, struct error *err)
{
    return read_lines(path, max, true, out, err);
}

int text_file_read_compact(const char *path, size_t max, struct buffer *out, struct error *err)
{
    return read_lines(path, max, false, out, err);
}
