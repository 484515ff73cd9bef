#include "common/net/wakeup.h"

#include <errno.h>
#include <sys/eventfd.h>
#include <unistd.h>

int wakeup_open(struct wakeup *wakeup, struct error *err)
{
    wakeup->fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    return wakeup->fd < 0 ? error_sys(err, "cannot make an eventfd") : 0;
}

void wakeup_close(struct wakeup *wakeup)
{
    if (wakeup->fd >= 0)
        close(wakeup->fd);
    wakeup->fd = -1;
}

void wakeup_signal(const struct wakeup *wakeup)
{
    int saved = errno;
    eventfd_write(wakeup->fd, 1);
    errno = saved;
}

void wakeup_clear(const struct wakeup *wakeup)
{
    eventfd_t count;
    eventfd_read(wakeup->fd, &count);
}
