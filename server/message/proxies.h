/* The load balancers whose word is taken for a client's address. Any thread, once it is filled. */
#ifndef RECADO_SERVER_MESSAGE_PROXIES_H
#define RECADO_SERVER_MESSAGE_PROXIES_H

#include "common/error.h"
#include "common/net/address.h"

enum { MAX_PROXIES = 100 };

/* Zero it first. */
struct proxies {
    struct {
        struct address address;
        unsigned bits;
    } networks[MAX_PROXIES];
    size_t count;
};

/* Takes addresses, or networks as ADDRESS/BITS, between commas. */
int proxies_add(struct proxies *proxies, const char *list, struct error *err);

bool proxies_include(const struct proxies *proxies, struct address address);

/* Reads a PROXY header, and not a byte more, into *peer. False, and logged, if there is none. */
bool proxies_read_header(int fd, struct endpoint *peer, int64_t deadline, int cancel_fd);

#endif
