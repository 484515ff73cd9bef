/*
 * A host lookup finds the addresses of a name on a thread of its own, so that its owner can do
 * other work or give up. Simultaneous lookups of one name share a thread. Any thread may own one.
 */
#ifndef RECADO_COMMON_NET_HOST_LOOKUP_H
#define RECADO_COMMON_NET_HOST_LOOKUP_H

#include <sys/queue.h>

#include "common/net/address.h"
#include "common/net/wakeup.h"

enum { HOST_MAX_ADDRESSES = 16, HOST_MAX_LOOKUPS = 256 };

/* After a success there is at least one address. They are in the system's order of preference. */
struct host_addresses {
    struct address list[HOST_MAX_ADDRESSES];
    size_t count;
};

/* The owner reads only `done`, whose descriptor becomes readable when the answer is there. */
struct host_lookup {
    struct wakeup done;
    struct lookup_thread *thread;
    LIST_ENTRY(host_lookup) in_thread;
    struct host_addresses found;
    struct error fault;
};

/*
 * Fails if HOST_MAX_LOOKUPS other names are being looked up. After a success, do not move the
 * lookup before host_lookup_end.
 */
int host_lookup_start(struct host_lookup *lookup, const char *host, struct error *err);

/* Never waits. Returns -1 if the host has no address, or if the answer has not come. */
int host_lookup_end(struct host_lookup *lookup, struct host_addresses *found, struct error *err);

/* Waits for the addresses of a name or a numeric host. io.h explains cancel_fd. */
int host_resolve(const char *host, int64_t deadline, int cancel_fd, struct host_addresses *found,
                 struct error *err);

/*
 * Returns the address at which a host listens. Of a name with both kinds, such as localhost, IPv4
 * is the one that every client can reach.
 */
struct address host_main_address(const struct host_addresses *found);

#endif
