#include "server/daemon/reload.h"

#include <stdlib.h>
#include <sys/stat.h>

#include "common/log.h"
#include "common/process.h"

void reload_add(struct reload_hooks *hooks, struct reload_hook *hook)
{
    if (hooks->count == RELOAD_MAX_HOOKS)
        abort();
    hooks->all[hooks->count++] = hook;
}

static int check_files(const struct reload_hook *hook, struct error *err)
{
    struct stat status;
    for (size_t i = 0; i < RELOAD_MAX_FILES; i++)
        if (hook->files[i] && stat(hook->files[i], &status) == 0 && !S_ISREG(status.st_mode))
            return error_set(err, "%s is not a regular file, so it cannot be read again",
                             hook->files[i]);
    return 0;
}

void reload_if_requested(const struct reload_hooks *hooks)
{
    if (!process_take_reload_request())
        return;
    if (hooks->count == 0)
        log_line("SIGHUP: there is nothing to reload");
    for (size_t i = 0; i < hooks->count; i++) {
        struct reload_hook *hook = hooks->all[i];
        struct error err;
        if (check_files(hook, &err) == 0 && hook->run(hook, &err) == 0)
            log_line("reloaded the %s", hook->what);
        else
            log_line("kept the old %s: %s", hook->what, err.text);
    }
}
