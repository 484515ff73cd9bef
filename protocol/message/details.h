/*
 * A message's details are its optional fields, such as its title, as lines of "name=value". The
 * server keeps names that it does not know, so a new field needs no new format. Any thread may call
 * these functions.
 */
#ifndef RECADO_PROTOCOL_MESSAGE_DETAILS_H
#define RECADO_PROTOCOL_MESSAGE_DETAILS_H

#include "common/writer.h"

enum { DETAILS_MAX = 8192, TITLE_MAX = 1024 };

/* Returns NULL, or a static string that says what is wrong with the details. */
const char *details_fault(struct span details);

/* Takes the next line from *rest. Returns false after the last. */
bool details_next(struct span *rest, struct span *name, struct span *value);

/* Returns the value of the first line with that name, or an empty span. */
struct span details_get(struct span details, const char *name);

/* Adds a line, unless the value is empty. A value with a newline makes the details invalid. */
void put_detail(struct writer *details, const char *name, struct span value);

#endif
