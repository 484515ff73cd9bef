#include "server/message/lingerers.h"

#include <unistd.h>

#include "common/clock.h"
#include "common/net/socket.h"

void lingerers_init(struct lingerers *lingerers, size_t room, int stop_fd)
{
    *lingerers = (struct lingerers){ MIN(room, LINGERERS_MAX), .stop_fd = stop_fd };
    pthread_mutex_init(&lingerers->lock, NULL);
}

void lingerers_finish(struct lingerers *lingerers)
{
    lingerers_dismiss(lingerers);
    pthread_mutex_destroy(&lingerers->lock);
}

/*
 * A peer that has sent much may have been blocked by a full buffer so far, so it may go on until
 * `grace`. All that one call sees off share that moment, or their waits would add up.
 */
static void see_off(const struct lingerers *lingerers, struct lingerer lingerer, int64_t grace)
{
    char late[4096];
    ssize_t got = recv(lingerer.fd, late, sizeof late, 0);
    if (got != 0)
        net_drain(lingerer.fd, got == sizeof late ? grace : lingerer.deadline, lingerers->stop_fd);
    close(lingerer.fd);
}

/* Sees off those that are crowded out or due by then. The caller holds the lock, and loses it. */
static void see_off_until(struct lingerers *lingerers, int64_t last_deadline, int64_t grace)
{
    while (lingerers->count > 0) {
        struct lingerer first = lingerers->ring[lingerers->first];
        if (lingerers->count <= lingerers->room && first.deadline > last_deadline)
            break;
        lingerers->first = (lingerers->first + 1) % ARRAY_LEN(lingerers->ring);
        lingerers->count--;
        pthread_mutex_unlock(&lingerers->lock);
        see_off(lingerers, first, grace);
        pthread_mutex_lock(&lingerers->lock);
    }
    pthread_mutex_unlock(&lingerers->lock);
}

void lingerers_add(struct lingerers *lingerers, int fd)
{
    int64_t now = clock_ms(), grace = now + LINGER_MS;
    pthread_mutex_lock(&lingerers->lock);
    size_t last = (lingerers->first + lingerers->count++) % ARRAY_LEN(lingerers->ring);
    lingerers->ring[last] = (struct lingerer){ fd, grace };
    see_off_until(lingerers, now, grace);
}

bool lingerers_are_waiting(struct lingerers *lingerers)
{
    pthread_mutex_lock(&lingerers->lock);
    bool any = lingerers->count > 0;
    pthread_mutex_unlock(&lingerers->lock);
    return any;
}

void lingerers_dismiss(struct lingerers *lingerers)
{
    int64_t grace = clock_after(LINGER_MS);
    pthread_mutex_lock(&lingerers->lock);
    see_off_until(lingerers, grace, grace);
}
