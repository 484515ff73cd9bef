/* The main thread reads the console and hands each line to a thread that runs the client. */
#ifndef RECADO_CLIENT_CHAT_INPUT_LOOP_H
#define RECADO_CLIENT_CHAT_INPUT_LOOP_H

#include "client/chat/client.h"

/* Call it on the main thread. It fails if the user never joined, or a message was not sent. */
int input_loop_run(const struct chat_settings *settings, int stop_fd, struct error *err);

#endif
