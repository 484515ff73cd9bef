/* Each system adds its own servers and loads to the soak test. */
#ifndef RECADO_TESTS_SOAK_SYSTEMS_H
#define RECADO_TESTS_SOAK_SYSTEMS_H

#include "tests/soak/load.h"
#include "tests/soak/usage.h"

/* Each of these starts its servers, has them measured, and adds its loads. */
void soak_message(void);
void soak_line(void);
void soak_yamqtt(void);
void soak_webpubsub(void);
void soak_chat(void);
void soak_gateway(void);

/* nats-server ends with status 1 at SIGTERM, so it cannot be stopped with the rest. */
void soak_stop_nats(void);

/* These add only the loads, for any server that speaks the protocol. */
void add_line_loads(const char *name, unsigned port);
void add_yamqtt_loads(const char *name, unsigned port);
void add_web_loads(const char *name, unsigned port);

/* Returns the YAMQTT stream that a round uses. */
unsigned stream_for(unsigned number);

/* A lasting client reads only during its rounds, so it could not answer pings. */
#define WEB_LIMITS \
    "--ping-interval", "86400000", "--recovery-window", LINGER_MS, "--handshake-timeout", LINGER_MS

#endif
