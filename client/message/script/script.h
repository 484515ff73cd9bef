/* These are the commands for scripts of recado-client(1). Only the main thread calls them. */
#ifndef RECADO_CLIENT_MESSAGE_SCRIPT_SCRIPT_H
#define RECADO_CLIENT_MESSAGE_SCRIPT_SCRIPT_H

#include "client/message/settings.h"
#include "common/options.h"

/* This is what the command line asks for. A value that was not given is NULL, 0 or false. */
struct invocation {
    struct client_settings settings;
    int stop_fd;
    char *const *operands; /* They follow the command's word, and end with NULL. */

    const char *title, *file;
    uint64_t priority;
    struct option_list tags;

    bool is_once, as_json;
    const char *exec;

    uint64_t since_ms, last; /* since_ms is an age. */
};

/* Each returns 0 or -1, and may complete the settings from the saved login. */
int script_login(struct invocation *call, struct error *err);
int script_logout(struct invocation *call, struct error *err);
int script_send(struct invocation *call, struct error *err);
int script_listen(struct invocation *call, struct error *err);
int script_history(struct invocation *call, struct error *err);

#endif
