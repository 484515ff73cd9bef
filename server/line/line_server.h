/* The line protocol as a front end of the router. A process has one. The pubsub's thread only. */
#ifndef RECADO_SERVER_LINE_LINE_SERVER_H
#define RECADO_SERVER_LINE_LINE_SERVER_H

#include "server/router/pubsub.h"

/* An extension of this type says that the payload came as a line, and so holds no CR or LF. */
extern const char line_extension_type[];

struct line_settings {
    const char *separator; /* after the topic of a MSG line */
    uint64_t max_line, max_subscriptions;
};

/* It holds the defaults. These options set the first two members, and a program may set the last.
 */
extern struct line_settings line_settings;
extern const struct option_spec line_options[2];

/* Call it after options_parse. It ends the process on wrong usage. */
void line_check_options(void);

int line_server_open(struct pubsub *pubsub, unsigned port, struct error *err);

#endif
