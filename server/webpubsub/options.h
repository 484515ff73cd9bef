/* These options describe the one Web PubSub of a process. Only the main thread may use them. */
#ifndef RECADO_SERVER_WEBPUBSUB_OPTIONS_H
#define RECADO_SERVER_WEBPUBSUB_OPTIONS_H

#include "server/webpubsub/webpubsub.h"

enum { WEB_DEFAULT_PORT = 8080 };

/* The first WEB_KEY_OPTIONS say where the key and the configuration are. */
extern const struct option_spec web_options[15];
enum { WEB_KEY_OPTIONS = 2 };

extern struct webpubsub web_instance;

bool web_wants_tls(void);

/* Call this after options_parse. It exits on wrong usage, and logs any other failure. */
bool web_load(void);

/*
 * Starts serving, and has SIGHUP read the options' files again. If there is no key, it makes one
 * and prints the connection string.
 */
int web_open(struct pubsub *pubsub, unsigned port, struct error *err);

/* Call this last, even after a failure. */
void web_free(void);

#endif
