/*
 * This stands in for the login port of a server that knows only version 1. It ends the client's
 * TLS without choosing a protocol in ALPN, and relays to a real server, to which it offers none. It
 * runs on its own threads until the process ends.
 */
#ifndef RECADO_TESTS_SUPPORT_OLD_LOGIN_PORT_H
#define RECADO_TESTS_SUPPORT_OLD_LOGIN_PORT_H

#include "tests/support/child.h"

/*
 * Returns the port. It has the server's own certificate, and a request of version 2 fails the test.
 */
unsigned old_login_port(struct child *server);

#endif
