/* A process has one line front end on its router. Only the event loop's thread may call it. */
#ifndef RECADO_SERVER_LINE_LINE_SERVER_H
#define RECADO_SERVER_LINE_LINE_SERVER_H

#include "server/router/pubsub_daemon.h"

/* An extension of this type says that the payload came as a line, and so holds no CR or LF. */
extern const char line_extension_type[];

struct line_settings {
    const char *separator; /* It follows the topic in a MSG line. */
    uint64_t max_line, max_subscriptions;
};

/* The settings start as the defaults. line_options sets two, and a program may set the last. */
extern struct line_settings line_settings;
extern const struct option_spec line_options[2];

/* Call this after options_parse. It ends the process if the options are wrong. */
void line_check_options(void);

int line_server_open(struct pubsub *pubsub, unsigned port, struct error *err);

#endif
