/*
 * These peers of the chat system use bare libzmq and none of our codecs. JSON is written as in
 * web_peer.h, with ' for ". Results live until the process ends. Only the main thread may call.
 */
#ifndef RECADO_TESTS_SUPPORT_CHAT_PEER_H
#define RECADO_TESTS_SUPPORT_CHAT_PEER_H

#include <zmq.h>

#include "tests/support/web_peer.h"

enum { SECOND = 1000, MINUTE = 60 * SECOND, HOUR = 60 * MINUTE };

/* Returns a socket of that ZeroMQ type, connected to a port of 127.0.0.1. */
void *raw_connect(int type, unsigned port);
void raw_close(void *socket);
void raw_close_all(void);

void raw_send(void *socket, const char *const *frames);
bool raw_has_input(void *socket, long wait_ms);
const char *raw_take_frame(void *socket);

/* control_send uses a new REQ socket. control_take requires one frame, and closes the socket. */
void *control_send(unsigned port, const char *const *frames);
const char *control_take(void *socket);
#define control_ask(port, ...) control_take(control_send(port, ARGS(json_of(__VA_ARGS__))))

/* Asks for an operation, and returns the `resultados` of what must be a success. */
const char *control_results(unsigned port, int action, const char *topic);

/* Returns the `codigo` of an answer, which must be a well-formed failure. */
int failure_code(const char *answer);

/* Returns that member of each object in a JSON array, with a space after each. */
const char *column_of(const char *array, const char *name);

/* Returns the port for a topic in the results of operation 1 or 2, which locate its broker. */
unsigned port_in(const char *results, const char *topic);

/* date_in gives this machine's time plus an offset, in the wire's form. offset_of reverses it. */
const char *date_in(int64_t offset_ms);
int64_t offset_of(const char *date);

/* Offsets in the tests are minutes apart, so this tells them apart however slow the machine is. */
#define assert_about(got_ms, want_ms) ck_assert_int_lt(llabs((got_ms) - (want_ms)), MINUTE)

const char *message_of(const char *sender, const char *text, int64_t offset_ms);
const char *heartbeat_of(const char *sender, int64_t offset_ms);

#endif
