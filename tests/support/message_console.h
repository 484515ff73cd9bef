/* These run the `c>` client on a pipe, and inspect its downloads. Only the main thread may call. */
#ifndef RECADO_TESTS_SUPPORT_MESSAGE_CONSOLE_H
#define RECADO_TESTS_SUPPORT_MESSAGE_CONSOLE_H

#include "tests/support/login_peer.h"

/* Starts a client for that port of 127.0.0.1. */
struct child *console_start(unsigned port, const char *const *arguments,
                            const char *const *environment);

/* Starts a client with --tls and PASSWORD, which trusts the certificate that the server made. */
struct child *console_start_tls(unsigned port, const char *const *arguments);

/* Registers the user and connects it. Returns the client. */
struct child *console_join(struct child *client, const char *user);

/* Types a command, and waits for "c> " and these whole lines among what is printed after that. */
void console_expect(struct child *client, const char *command, const char *lines);

/* Returns the size of the working directory's unfinished downloads, or -1 if there is none. */
off_t partial_download_size(void);

/* Asserts that there is no file of that name, and no unfinished download. */
void assert_nothing_fetched(const char *path);

#endif
