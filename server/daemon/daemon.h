/*
 * A daemon is the life of a server that runs on an event loop: its shared options, its listeners
 * and connections, its trace on standard output, its reload and its orderly stop. Front ends borrow
 * it, and only the main thread may use it.
 */
#ifndef RECADO_SERVER_DAEMON_DAEMON_H
#define RECADO_SERVER_DAEMON_DAEMON_H

#include <limits.h>

#include "common/net/listener.h"
#include "common/options.h"
#include "server/daemon/reload.h"

struct daemon_settings {
    const char *bind, *poller;
    bool quiet;
    struct conn_limits limits;
};

/* The settings hold the defaults until these options change them. */
extern struct daemon_settings daemon_settings;
extern const struct option_spec daemon_options[8];

enum { DAEMON_MAX_LISTENERS = 16, DAEMON_MAX_SHUTDOWN_HOOKS = 8 };

struct daemon {
    struct loop *loop;
    struct conn_pool pool;
    void (*sample_metrics)(const struct daemon *daemon); /* If set, it updates further metrics. */
    struct reload_hooks reload_hooks;                    /* Front ends add to these. */

    struct watch reload_watch;
    struct task *shutdown_hooks[DAEMON_MAX_SHUTDOWN_HOOKS];
    struct listener *listeners[DAEMON_MAX_LISTENERS];
    size_t shutdown_hook_count, listener_count;
    struct task trace_flush;
    char trace[PIPE_BUF]; /* A pipe that has room takes this much without blocking. */
    size_t trace_len;
};

/*
 * Sets a zeroed daemon up from daemon_settings, lets `open_front_ends` add to it, serves until
 * SIGINT or SIGTERM, and closes every connection. Returns the process's exit status.
 */
int daemon_run(struct daemon *daemon,
               int (*open_front_ends)(struct daemon *daemon, struct error *err));

/* Hooks run in the order given, once the listeners are closed. They may turn the loop. */
void daemon_on_shutdown(struct daemon *daemon, struct task *hook);

/* Opens a listener, which must outlive daemon_run, and announces it as `what`. */
int daemon_listen(struct daemon *daemon, struct listener *listener, unsigned port, const char *what,
                  struct error *err);

/* Prints only the announcement, for a socket that the front end serves itself. */
void daemon_announce(struct daemon *daemon, const char *what, int fd);

/* Without --quiet, prints `who` and both texts, escaped and shortened. conn_trace comes here. */
void daemon_trace(struct daemon *daemon, const char *who, const char *label, struct span bytes);

#endif
