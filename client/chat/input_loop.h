/*
 * A chat from start to end. The main thread reads the console, and hands each line to a second
 * thread, which runs the member.
 */
#ifndef RECADO_CLIENT_CHAT_INPUT_LOOP_H
#define RECADO_CLIENT_CHAT_INPUT_LOOP_H

#include "client/chat/client.h"

/* Main thread only. Fails if the user never joined, or something said was not sent. */
int run_session(const struct member_settings *settings, int stop_fd, struct error *err);

#endif
