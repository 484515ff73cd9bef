/*
 * Between these two calls, Ctrl+C cancels one command and does not stop the process. Only the main
 * thread may call them.
 */
#ifndef RECADO_CLIENT_CONSOLE_INTERRUPT_H
#define RECADO_CLIENT_CONSOLE_INTERRUPT_H

#include <stdbool.h>

/*
 * Returns a cancel_fd that becomes readable at Ctrl+C, or at a signal that stops the process. If
 * none can be made, it returns stop_fd, and Ctrl+C keeps its usual meaning.
 */
int interrupt_begin(int stop_fd);

/* Returns whether Ctrl+C was pressed. */
bool interrupt_end(void);

#endif
