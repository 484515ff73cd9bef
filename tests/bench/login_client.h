/* A login client makes a benchmark's requests on the login port. Main thread only. */
#ifndef RECADO_TESTS_BENCH_LOGIN_CLIENT_H
#define RECADO_TESTS_BENCH_LOGIN_CLIENT_H

#include "protocol/message/login.h"
#include "tests/bench/bench.h"

#define BENCH_PASSWORD "password"

/*
 * The caller sets the first two fields and zeroes the rest. The counts outlive a connection. A
 * message's serial is also its id and its text, so each user may send through one client only.
 */
struct login_client {
    const char *user;
    bool is_version_1;
    int fd;
    uint64_t sent, answered, received, acknowledged;
    uint64_t number; /* This numbers the last delivery or acknowledgement. */
    struct buffer input;
};

/* Starts a server with only a login port, cheap passwords, and any further arguments. */
struct child *start_login_server(const char *store, const char *const *arguments);

/* client_connect makes no request, and client_join registers the user before it logs in. */
void client_connect(struct login_client *client, unsigned port);
void client_log_in(struct login_client *client, unsigned port);
void client_join(struct login_client *client, unsigned port);
void client_close(struct login_client *client);

void client_write(const struct login_client *client, struct login_frame frame);

/* This reads what has arrived without waiting, and client_take then gives each whole frame. */
void client_receive(struct login_client *client);
bool client_take(struct login_client *client, struct login_frame *frame);

/* Waits for a frame, which must have this word. A frame is borrowed until the next read. */
struct login_frame client_expect(struct login_client *client, enum login_word word);

/* These wait for the reply, which must be OK. `members` has names with spaces between them. */
void client_ask(struct login_client *client, struct login_frame request);
void client_register(struct login_client *client, const char *user);
void client_create_group(struct login_client *client, const char *group, struct span members);

/* Writes up to LOGIN_WINDOW messages at once, without waiting for their replies. */
void client_send(struct login_client *client, const char *recipient, uint64_t count);

/*
 * Checks every frame that has arrived as the next reply to a message, the next delivery, or the
 * next acknowledgement. It counts them, and confirms the last two kinds.
 */
void client_handle_input(struct login_client *client);
void client_await_input(const struct login_client *client);

/* Sends messages with LOGIN_WINDOW in flight, and returns once all are answered. */
void client_send_all(struct login_client *client, const char *recipient, uint64_t count);

/* The message must have this id, and the text that goes with it. */
void check_message(const struct login_frame *message, uint64_t id);

#endif
