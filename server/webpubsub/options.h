/*
 * Web PubSub's options, and the wps that they describe, for a main.c to join to a pubsub.
 * A process has one. Main thread only.
 */
#ifndef RECADO_SERVER_WEBPUBSUB_OPTIONS_H
#define RECADO_SERVER_WEBPUBSUB_OPTIONS_H

#include "server/webpubsub/webpubsub.h"

enum { WEB_DEFAULT_PORT = 8080 };

/* The first WEB_KEY_OPTIONS say where the key and the configuration are. */
extern const struct option_spec web_options[15];
enum { WEB_KEY_OPTIONS = 2 };

extern struct webpubsub web_instance;

bool web_wants_tls(void);

/* Call it after options_parse. It ends the process on wrong usage, and logs any other failure. */
bool web_load(void);

/* Without a key it makes one, and prints the connection string. */
int web_open(struct pubsub *pubsub, unsigned port, struct error *err);

/* Call it last, even after a failure. */
void web_free(void);

#endif
