/* IP addresses are plain values, with one form for both families. Any thread may use these. */
#ifndef RECADO_COMMON_NET_ADDRESS_H
#define RECADO_COMMON_NET_ADDRESS_H

#include <netinet/in.h>
#include <sys/socket.h>

#include "common/span.h"

/* Neither struct has padding, so both serve as table keys. */
struct address {
    unsigned char ip[16]; /* IPv4 is held as ::ffff:a.b.c.d. */
    uint32_t scope;       /* This is the interface of a link-local IPv6 address. */
};

struct endpoint {
    struct address address;
    uint32_t port;
};

union socket_address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

/* This is returned by value, so that address_text(a).text can stand in a printf call. */
struct address_text {
    char text[72];
};

bool address_is_ipv4(struct address address);

/* Tells whether the address is 0.0.0.0 or ::. */
bool address_is_any(struct address address);

/* Returns the one spelling by which a host is compared, in which ::1 becomes 127.0.0.1. */
struct address address_canonical(struct address address);
bool address_same_host(struct address a, struct address b);

/* Accepts only numeric text, with an optional %scope that is also a number. */
bool address_parse(const char *text, struct address *address);

/* People may write an IPv6 host in brackets, as the daemons print it. Other hosts are unchanged. */
struct span host_without_brackets(struct span host);

/* Acts as address_parse for a host that a person gave, which may be in brackets. */
bool address_parse_host(const char *host, struct address *address);

struct address_text address_text(struct address address);

/* The result looks like "192.0.2.1:80" or "[2001:db8::1]:80". */
struct address_text endpoint_text(struct endpoint endpoint);

struct endpoint endpoint_from_socket(const union socket_address *socket_address);

/* Returns the length to pass to bind() or connect(). */
socklen_t endpoint_to_socket(struct endpoint endpoint, union socket_address *socket_address);

#endif
