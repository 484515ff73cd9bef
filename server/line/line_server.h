/* The line protocol as a front end of the router. A process has one. The station's thread only. */
#ifndef RECADO_SERVER_LINE_LINE_SERVER_H
#define RECADO_SERVER_LINE_LINE_SERVER_H

#include "server/daemon/daemon.h"

struct broker_settings {
    const char *separator; /* after the topic of a MSG line */
    uint64_t max_line, max_subscriptions;
};

/* It holds the defaults. These options set the first two members, and a program may set the last.
 */
extern struct broker_settings broker_settings;
extern const struct option_spec broker_options[2];

/* Call it after options_parse. It ends the process on wrong usage. */
void broker_check_options(void);

int broker_open(struct station *station, unsigned port, struct error *err);

#endif
