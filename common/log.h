/*
 * The log writes diagnostics to standard error as "program: text". Each line is escaped and leaves
 * in one write, so a peer's bytes may be passed as they came. A URL's password is left out. Any
 * thread may log once log_init has run.
 */
#ifndef RECADO_COMMON_LOG_H
#define RECADO_COMMON_LOG_H

#include <stdatomic.h>

#include "common/base.h"

/* Takes the program's name from argv[0], which must outlive all logging. */
void log_init(const char *argv0);
const char *log_program(void);

void log_line(const char *format, ...) PRINTF_LIKE(1, 2);

/* A log limit keeps one kind of line from flooding the log. Make it static, beside the call. */
struct log_limit {
    _Atomic int64_t second;
    atomic_uint lines, left_out;
};

/* Acts as log_line, at most 10 times a second. The next line says how many were left out. */
void log_limited(struct log_limit *limit, const char *format, ...) PRINTF_LIKE(2, 3);

#endif
