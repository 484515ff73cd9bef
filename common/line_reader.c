#include "common/line_reader.h"

#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

enum { READ_SIZE = 64 * 1024 };

enum line_status line_reader_next(struct line_reader *reader, struct span *line)
{
    struct span rest = buffer_span(&reader->text);
    enum frame_status status = frame_line(&reader->framer, &rest, reader->max_line, line);
    if (status == FRAME_NEED_MORE && reader->ended && rest.len > 0) {
        *line = span_take(&rest, rest.len);
        reader->framer.searched = 0;
        status = FRAME_READY;
    }
    buffer_consume(&reader->text, buffer_len(&reader->text) - rest.len);
    if (status == FRAME_NEED_MORE)
        return reader->failed ? LINE_FAILED : reader->ended ? LINE_END : LINE_NEED_MORE;
    reader->line_number++;
    return status == FRAME_READY ? LINE_READY : LINE_TOO_LONG;
}

void line_reader_fill(struct line_reader *reader)
{
    char raw[READ_SIZE];
    ssize_t got = read(reader->fd, raw, sizeof raw);
    int rc = 0;
    if (got > 0)
        rc = transcode(&reader->transcoder, (struct span){ raw, (size_t)got }, &reader->text,
                       &reader->failure);
    else if (got == 0)
        rc = transcode_end(&reader->transcoder, &reader->text, &reader->failure);
    else if (errno != EINTR && errno != EAGAIN)
        rc = error_sys(&reader->failure, "cannot read");
    reader->failed = rc < 0;
    reader->ended = rc == 0 && got == 0;
}

int line_reader_error(const struct line_reader *reader, struct error *err)
{
    return error_set(err, "standard input, line %" PRIu64 ": %s", reader->line_number + 1,
                     reader->failure.text);
}

void line_reader_free(struct line_reader *reader)
{
    buffer_free(&reader->text);
}
