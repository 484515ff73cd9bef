/*
 * An upstream event handler that the test itself plays: it takes a request when it expects one,
 * and answers when it likes. A test has one, and each request comes on a connection of its own.
 */
#ifndef RECADO_TESTS_SUPPORT_WEB_HANDLER_H
#define RECADO_TESTS_SUPPORT_WEB_HANDLER_H

#include "tests/support/web_peer.h"

struct web_call {
    int fd;
    struct web_message request;
};

/* Such as "http://127.0.0.1:4000". The first call opens the port. */
const char *handler_origin(void);

/*
 * Starts a server with both keys and quick retries, whose hub sends these system events (the
 * content of a JSON array) and all user events to /upstream.
 */
struct child *handler_start(const char *system_events, const char *const *arguments);

/* The next request, whatever it is. It must begin with `opening`. */
struct web_call handler_take(const char *opening);

/* The next event, which must have that name. A validation that comes before it is passed. */
struct web_call handler_event(const char *name);

void handler_reply(struct web_call call, int status, const char *headers, const char *body);

/* Takes that event, and answers 204. */
struct web_message handler_accept(const char *name);

/* Whether no request comes for a moment. */
bool handler_is_left_alone(void);

#endif
