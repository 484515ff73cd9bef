/* These functions split URLs and handle percent-encoding. Any thread may call them. */
#ifndef RECADO_PROTOCOL_HTTP_URL_H
#define RECADO_PROTOCOL_HTTP_URL_H

#include "common/writer.h"

/* The parts borrow from the URL. Only `authority` has the port, and none has a password. */
struct url {
    struct span scheme, authority, host, path, query;
};

/* Returns false if the text does not start with "scheme://host". */
bool url_split(struct span text, struct url *url);

void put_percent_encoded(struct writer *writer, struct span text);

/* Leaves only ASCII letters, digits and these marks as they are. */
void put_percent_encoded_but(struct writer *writer, struct span text, const char *marks);

/* `out` needs text.len bytes, and the result borrows it. A broken escape stands for itself. */
struct span percent_decode(struct span text, bool plus_is_space, char *out);

#endif
