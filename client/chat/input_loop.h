/*
 * A chat from start to end. The main thread reads the console, and hands each line to a second
 * thread, which runs the chat.
 */
#ifndef RECADO_CLIENT_CHAT_INPUT_LOOP_H
#define RECADO_CLIENT_CHAT_INPUT_LOOP_H

#include "client/chat/client.h"

/* Main thread only. Fails if the user never joined, or something said was not sent. */
int input_loop_run(const struct chat_settings *settings, int stop_fd, struct error *err);

#endif
