/* These convert between ISO 8601 dates and milliseconds since 1970. Any thread may call them. */
#ifndef RECADO_PROTOCOL_CHAT_DATE_H
#define RECADO_PROTOCOL_CHAT_DATE_H

#include "common/span.h"

struct date_text {
    char text[sizeof "2011-10-05T14:48:00.000Z"];
};

/* Seconds are required; a fraction and a zone are not, and no zone means UTC. */
bool date_parse(struct span text, int64_t *ms);

/* Parses a raw JSON value, which may be absent, in the same way. */
bool date_from_json(struct span value, int64_t *ms);

/* A date beyond the years 0 to 9999 is written as the nearest within them. */
struct date_text date_text(int64_t ms);

#endif
