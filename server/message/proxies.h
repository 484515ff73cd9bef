/* A listed load balancer is trusted to name its client. Any thread may read a finished list. */
#ifndef RECADO_SERVER_MESSAGE_PROXIES_H
#define RECADO_SERVER_MESSAGE_PROXIES_H

#include "common/error.h"
#include "common/net/address.h"

enum { MAX_PROXIES = 100 };

/* A zeroed list is empty. */
struct proxies {
    struct {
        struct address address;
        unsigned bits;
    } networks[MAX_PROXIES];
    size_t count;
};

/* `list` holds addresses, or networks as ADDRESS/BITS, separated by commas. */
int proxies_add(struct proxies *proxies, const char *list, struct error *err);

bool proxies_include(const struct proxies *proxies, struct address address);

/* This reads exactly one PROXY header into *peer. If there is none, it logs and returns false. */
bool proxies_read_header(int fd, struct endpoint *peer, int64_t deadline, int cancel_fd);

#endif
