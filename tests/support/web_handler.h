/*
 * The test itself acts as an upstream event handler. It takes a request when it expects one, and
 * answers when it likes. A test has one handler, and each request comes on its own connection.
 */
#ifndef RECADO_TESTS_SUPPORT_WEB_HANDLER_H
#define RECADO_TESTS_SUPPORT_WEB_HANDLER_H

#include "tests/support/web_peer.h"

struct web_call {
    int fd;
    struct web_message request;
};

/* Returns an origin such as "http://127.0.0.1:4000". The first call opens the port. */
const char *handler_origin(void);

/*
 * Starts a server with both keys and quick retries, whose hub sends these system events (the
 * content of a JSON array) and all user events to /upstream.
 */
struct child *handler_start(const char *system_events, const char *const *arguments);

/* Returns the next request, which must begin with `opening`. */
struct web_call handler_take(const char *opening);

/* Returns the next event, which must have that name. An earlier validation request is approved. */
struct web_call handler_event(const char *name);

void handler_reply(struct web_call call, int status, const char *headers, const char *body);

/* Takes that event, and answers 204. */
struct web_message handler_accept(const char *name);

/* Returns whether no request comes for a moment. */
bool handler_is_left_alone(void);

#endif
