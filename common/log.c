#include "common/log.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/output.h"
#include "common/text.h"

enum { LOG_TEXT_MAX = 1000, LINES_PER_SECOND = 10 };

static const char *program = "recado";

void log_init(const char *argv0)
{
    const char *slash = strrchr(argv0, '/');
    program = slash ? slash + 1 : argv0;
}

const char *log_program(void)
{
    return program;
}

PRINTF_LIKE(2, 0) static void write_line(unsigned left_out, const char *format, va_list args)
{
    int saved = errno;
    char text[LOG_TEXT_MAX], safe[ESCAPED_SIZE(LOG_TEXT_MAX)], note[64] = "";
    char line[sizeof safe + 2 * sizeof note + 4];
    vsnprintf(text, sizeof text, format, args);
    struct span secret = text_url_secret(text); /* A mistyped option must not give it away. */
    if (secret.len > 0)
        memmove(mempcpy((char *)secret.data, "*", 1), secret.data + secret.len,
                strlen(secret.data + secret.len) + 1);
    if (left_out > 0)
        snprintf(note, sizeof note, " (and %u similar lines left out)", left_out);
    snprintf(line, sizeof line, "%.60s: %s%s\n", program,
             text_escape(span_of(text), safe, sizeof safe), note);
    output_write(STDERR_FILENO, span_of(line));
    errno = saved;
}

void log_line(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    write_line(0, format, args);
    va_end(args);
}

void log_limited(struct log_limit *limit, const char *format, ...)
{
    int64_t second = clock_ms() / 1000;
    if (atomic_exchange(&limit->second, second) != second)
        limit->lines = 0;
    if (limit->lines++ >= LINES_PER_SECOND) {
        limit->left_out++;
        return;
    }
    va_list args;
    va_start(args, format);
    write_line(atomic_exchange(&limit->left_out, 0), format, args);
    va_end(args);
}
