/*
 * An error says why something failed, in words for a person. The function that fails fills it in
 * and returns -1. The caller that owns it reports it, once. Any thread may use these.
 */
#ifndef RECADO_COMMON_ERROR_H
#define RECADO_COMMON_ERROR_H

#include "common/base.h"

struct error {
    char text[512];
};

/* Both return -1 and keep errno. error_sys appends errno's text. */
int error_set(struct error *err, const char *format, ...) PRINTF_LIKE(2, 3);
int error_sys(struct error *err, const char *format, ...) PRINTF_LIKE(2, 3);

#endif
