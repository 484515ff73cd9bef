/* Every process sets itself up with these functions, on the main thread and at the start. */
#ifndef RECADO_COMMON_PROCESS_H
#define RECADO_COMMON_PROCESS_H

#include "common/error.h"

/*
 * Fills each closed standard descriptor, so that no socket or store can take its number. Such an
 * input is empty, and a write to such an output still fails with EBADF. options_parse calls this,
 * since it runs before a program opens anything.
 */
int process_reserve_standard_fds(struct error *err);

/*
 * Makes a closed peer or a file-size limit an error return in place of a signal.
 * Returns a descriptor that becomes readable at SIGINT or SIGTERM and stays so: the cancel_fd of
 * every wait. A second SIGINT ends the process at once. Returns -1 on failure.
 */
int process_init(struct error *err);

/* Makes one more signal a request to stop, unless it is being ignored, as under nohup. */
void process_stop_on(int signal_number);

/* Acts as SIGTERM does. Any thread may call it. */
void process_request_stop(void);

/*
 * A process that is still running this long after a request to stop exits with status 1, so that a
 * blocked output cannot make it unstoppable. Until this is called, it is 15 seconds.
 */
void process_stop_within(unsigned seconds);

/*
 * Makes SIGHUP a request to reload. The signal is blocked from now on, so that it interrupts no
 * system call. Call this before any thread is started.
 */
void process_accept_reload_requests(void);

/* Returns whether SIGHUP has come since the last call. */
bool process_take_reload_request(void);

/* Returns a descriptor, which the caller closes, that is readable while a request waits, or -1. */
int process_open_reload_fd(struct error *err);

/* Raises the soft limit on open files to the hard one, and returns it. */
size_t process_raise_file_limit(void);

/* Returns free memory to the system, where the C library can. It is slow, but safe at any time. */
void process_return_memory(void);

#endif
