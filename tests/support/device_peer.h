/*
 * These speak version 2 of the login protocol, on the connections of login_peer.h, whose functions
 * work here too. login_delivery returns "DELIVERY|sender|recipient|id|text|details|file|", and puts
 * the number, the time and the key in the peer. Only the main thread may call these functions.
 */
#ifndef RECADO_TESTS_SUPPORT_DEVICE_PEER_H
#define RECADO_TESTS_SUPPORT_DEVICE_PEER_H

#include "tests/support/login_peer.h"

#define NAME_IN_USE "FAIL|NAME_IN_USE|"
#define ALREADY_CONNECTED "FAIL|ALREADY_CONNECTED|"

/* The server must choose version 2. Each connection gets a series of its own. */
struct login *device_dial(struct child *server);
struct login *device_dial_from(const char *source, unsigned port);

/* These authenticate, with PASSWORD or a token, and begin no session. */
struct login *device_auth(struct child *server, const char *user);
struct login *device_auth_by_token(struct child *server, const char *token);

/* These begin a session, with TOKEN as its secret. */
struct login *device_login(struct child *server, const char *user, const char *device);
struct login *device_relogin(struct child *server, const char *user, const char *device);

/* The request must succeed. Returns its value. */
const char *device_value(struct login *peer, const char *request);

/* These use the peer's series and its next serial, and return the reply. */
const char *device_post(struct login *peer, const char *recipient, const char *text);
const char *device_post_with(struct login *peer, const char *recipient, const char *text,
                             const char *details, const char *file);

/* The POST must succeed. Returns the message's id. */
const char *device_send(struct login *peer, const char *recipient, const char *text);

/* ATTACH and DATA must succeed. Returns the reply to a POST with the text "see". */
const char *device_attach(struct login *peer, const char *recipient, const char *file,
                          struct span content);

/* STAT and READ must give this content. */
void assert_fetched(struct login *peer, uint64_t key, struct span content);

/* Returns each ROW, RECORD or USER frame on a line of its own, and then the reply. */
const char *device_list(struct login *peer, const char *request);

/* Returns the newest page of a conversation as "sender:text sender:text ", or else the refusal. */
const char *device_history(struct login *peer, const char *name);

/* Returns a frame's field. The word is field 0. */
const char *field_of(const char *frame, unsigned index);

/* Takes the next delivery, which must be a message, and returns it as "sender>recipient:text". */
const char *device_message(struct login *peer);

/* Asserts that nothing waits for the device, by a message that must come next and is confirmed. */
void assert_device_owed_nothing(struct child *server, struct login *peer, const char *user);

#define assert_message(peer, want) ck_assert_str_eq(device_message(peer), want)
#define assert_history(peer, name, want) ck_assert_str_eq(device_history(peer, name), want)

#endif
