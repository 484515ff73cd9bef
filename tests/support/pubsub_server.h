/* These functions start the publish/subscribe servers for a test. */
#ifndef RECADO_TESTS_SUPPORT_PUBSUB_SERVER_H
#define RECADO_TESTS_SUPPORT_PUBSUB_SERVER_H

#include "tests/support/pubsub_peer.h"
#include "tests/support/runner.h"

/* A test runs once for each poller; `_i % POLLERS` picks it. */
enum { POLLERS = 2 };
#define TEST_POLLERS(name) TEST_EACH(name, POLLERS)
const char *poller_name(int row);

/* The servers listen on free ports of 127.0.0.1, and are stopped when the test ends. */
struct child *pubsub_server_start(struct child_setup setup);
struct child *broker_start(int row, const char *const *arguments);
struct child *yamqtt_start(int row, const char *const *arguments);

/* Returns the port that a server announced for "lines", "frames" or "blocks". */
unsigned announced_port(struct child *server, const char *what);

#endif
