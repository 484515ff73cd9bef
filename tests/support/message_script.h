/*
 * These run the message client's commands for scripts. A `home` names a directory of the test that
 * serves as XDG_CONFIG_HOME. Only the main thread may call these functions.
 */
#ifndef RECADO_TESTS_SUPPORT_MESSAGE_SCRIPT_H
#define RECADO_TESTS_SUPPORT_MESSAGE_SCRIPT_H

#include "tests/support/login_peer.h"

#define TLS_OPTIONS(port) \
    "-s", "127.0.0.1", "-p", text_of("%u", port), "--tls", "--ca", "recado.db.crt"

#define WITH_PASSWORD ARGS("RECADO_PASSWORD=" PASSWORD)

/* The child has no RECADO_PASSWORD, unless the setup gives one. */
struct child *script_start_with(const char *home, struct child_setup setup);
struct child *script_start(const char *home, const char *const *arguments);

/* The child must exit 0. These return its output. */
const char *script_finish(struct child *child);
const char *script_run(const char *home, const char *const *arguments);

/* The child must exit 1, with that among its errors and with no output. */
void script_fails(struct child *child, const char *cause);

/* Saves a login for the user in `home`, with that also as the device's name. */
void script_log_in(const char *home, unsigned port, const char *user);

/* Starts a server with the users ana and bob, each of whom has a saved login in its own name. */
struct child *script_team_start(const char *const *arguments);

/* Returns the JSON of what waits for that device, without the numbers and times, which vary. */
const char *script_collect(const char *home);
const char *without_times(const char *json);

/* Makes a request of version 2 as the user, which must succeed, and returns its value. */
const char *ask_as(struct child *server, const char *user, const char *request);

#endif
