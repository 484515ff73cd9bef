/*
 * This client of the login port shares no code with ours. '|' stands for NUL. The frames that it
 * returns omit what varies: a refusal is "FAIL|FAILED|", with no reason, and a delivery is
 * "ACK|1||", with no number. Only the main thread may call these functions.
 */
#ifndef RECADO_TESTS_SUPPORT_LOGIN_PEER_H
#define RECADO_TESTS_SUPPORT_LOGIN_PEER_H

#include "tests/support/message_peer.h"
#include "tests/support/secure_peer.h"

#define PASSWORD "correct horse"
#define TOKEN "0123456789abcdef"
#define OTHER_TOKEN "fedcba9876543210"

#define OK "OK||"
#define FAILED "FAIL|FAILED|"
#define NO_SUCH_USER "FAIL|NO_SUCH_USER|"
#define NOT_CONNECTED "FAIL|NOT_CONNECTED|"

enum { CHUNK = 262144, SET_ASIDE_MAX = 256 };

/* Starts a server with both ports, and with passwords that are cheap to check. */
struct child *login_server_start(const char *const *arguments);

/* Starts such a server on the faulty disk of tests/faults. */
struct child *login_server_on_faulty_disk(void);

/* Kills the server with SIGKILL, and starts a new one on the same store, with new ports. */
struct child *login_server_crash(struct child *server, const char *const *arguments);

unsigned login_port(struct child *server);

struct login {
    struct secure_peer tls;
    int version;
    const char *reason; /* It comes from the last FAIL or BYE. */
    struct span chunk;  /* It comes from the last DATA. */
    uint64_t number;    /* It numbers the last delivery returned. */
    uint64_t time, key; /* These come from the last DELIVERY returned. */
    uint64_t serial;    /* device_post used it last. */
    const char *series;
    const char *set_aside[SET_ASIDE_MAX]; /* These deliveries came before a reply. */
    size_t set_aside_count, taken_count;
};

/* These live until the process ends. */
struct login *login_over(struct secure_peer tls);
struct login *login_dial(struct child *server);
struct login *login_dial_from(const char *source, struct child *server);

/* These use PASSWORD and TOKEN. login_join registers the user, and then logs in. */
void login_register(struct child *server, const char *const *users);
struct login *login_as(struct child *server, const char *user);
struct login *login_join(struct child *server, const char *user);
struct login *login_resume(struct child *server, const char *user);

void login_say(struct login *peer, const char *frames);

/* Returns the next frame that is not a delivery, or "" once the connection has ended. */
const char *login_reply(struct login *peer);
const char *login_ask(struct login *peer, const char *request);
const char *login_delivery(struct login *peer);

/* Confirms the last delivery, and returns once the server has dealt with that. */
void login_confirm(struct login *peer);

/*
 * Asserts that nothing is queued for the user, by sending a message that must come next. That
 * message is confirmed.
 */
void assert_nothing_owed(struct child *server, struct login *peer, const char *user);

/* The next frame must be BYE, and the connection must then end. */
void assert_dismissed(struct login *peer);

/* Returns bytes of every value, in which no two chunks are alike. */
struct span noise_of(size_t len);
const char *digest_of(struct span content);

const char *login_data(struct login *peer, struct span chunk);

/*
 * UPLOAD and DATA must succeed. login_attach then returns the reply to SENDATTACH with text "see".
 */
void login_upload(struct login *peer, const char *recipient, const char *file, struct span content);
const char *login_attach(struct login *peer, unsigned serial, const char *recipient,
                         const char *file, struct span content);

/* FIND and READ must give this content. Returns the key. */
const char *assert_attachment(struct login *peer, const char *sender, const char *file,
                              struct span content);

#define assert_answer(peer, request, want) ck_assert_str_eq(login_ask(peer, request), want)
#define assert_delivery(peer, want) ck_assert_str_eq(login_delivery(peer), want)

#endif
