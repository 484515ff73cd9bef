#include "server/message/store/wakes.h"

/* In a list, each wake is followed by the bytes of its name. */
bool wakes_add(struct buffer *wakes, struct wake wake)
{
    return buffer_reserve(wakes, sizeof wake + wake.user.len) &&
           buffer_append(wakes, BYTES_OF(wake)) && buffer_append(wakes, wake.user);
}

bool wakes_next(struct span *rest, struct wake *wake)
{
    if (rest->len == 0)
        return false;
    memcpy(wake, span_take(rest, sizeof *wake).data, sizeof *wake);
    wake->user = span_take(rest, wake->user.len);
    return true;
}

void wake_here(struct store_watcher *watcher, struct wake wake, uint32_t node)
{
    if (!watcher || (wake.is_listener && wake.node != node))
        return;
    if (wake.user.len == 0)
        watcher->wake_all_logins(watcher);
    else
        watcher->wake(watcher, wake.user, wake.is_listener);
}
