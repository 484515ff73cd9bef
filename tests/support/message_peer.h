/*
 * This client of the message server shares no code with ours. In the strings here, '|' stands for
 * NUL, and a reply's code is shown as a digit: ask(server, "SEND|a|b|hi|") gives "01|".
 */
#ifndef RECADO_TESTS_SUPPORT_MESSAGE_PEER_H
#define RECADO_TESTS_SUPPORT_MESSAGE_PEER_H

#include "tests/support/database.h"
#include "tests/support/peer.h"
#include "tests/support/runner.h"

/*
 * The server uses a free port of 127.0.0.1 and store_location(), unless the arguments say
 * otherwise. It is stopped when the test ends.
 */
struct child *server_start(const char *const *arguments);
struct child *server_start_with(struct child_setup setup);

/* Returns the server's output after its two opening lines. */
const char *server_lines(struct child *server);

struct span wire_of(const char *fields);

/* Reads to the end of the stream, and closes. */
const char *take_reply(int fd);

const char *ask(const struct child *server, const char *request);
const char *ask_from(const char *source, const struct child *server, const char *request);
void register_users(const struct child *server, const char *const *names);
const char *connect_to(const struct child *server, const char *user, int listener);

/* Connects the user to a new listener, which it returns. */
int connect_user(const struct child *server, const char *user);

/* Accepts a callback and reads it. With `fd` NULL it closes; otherwise the caller must. */
const char *take_callback(int listener, int *fd);

#define assert_reply(server, request, want) ck_assert_str_eq(ask(server, request), want)
#define assert_callback(listener, want) ck_assert_str_eq(take_callback(listener, NULL), want)

#endif
