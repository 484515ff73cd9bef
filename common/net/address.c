#include "common/net/address.h"

#include <arpa/inet.h>
#include <stdio.h>

enum { IPV4_AT = 12, IPV4_LEN = 4 };

static const struct address ipv4_any = { .ip = { [10] = 0xff, 0xff } };
static const struct address ipv4_loopback = { .ip = { [10] = 0xff, 0xff, 127, 0, 0, 1 } };
static const struct address ipv6_any = { .ip = { 0 } };
static const struct address ipv6_loopback = { .ip = { [15] = 1 } };

static bool identical(struct address a, struct address b)
{
    return memcmp(a.ip, b.ip, sizeof a.ip) == 0 && a.scope == b.scope;
}

bool address_is_ipv4(struct address address)
{
    return memcmp(address.ip, ipv4_any.ip, IPV4_AT) == 0;
}

bool address_is_any(struct address address)
{
    return identical(address, ipv4_any) || identical(address, ipv6_any);
}

struct address address_canonical(struct address address)
{
    return identical(address, ipv6_loopback) ? ipv4_loopback : address;
}

bool address_same_host(struct address a, struct address b)
{
    return identical(address_canonical(a), address_canonical(b));
}

bool address_parse(const char *text, struct address *address)
{
    *address = ipv4_any;
    if (inet_pton(AF_INET, text, address->ip + IPV4_AT) == 1)
        return true;

    char ip[INET6_ADDRSTRLEN] = "";
    size_t len = strcspn(text, "%");
    uint64_t scope = 0;
    if (len >= sizeof ip)
        return false;
    if (text[len] && !span_to_number(span_of(text + len + 1), UINT32_MAX, &scope))
        return false;
    memcpy(ip, text, len);
    address->scope = (uint32_t)scope;
    return inet_pton(AF_INET6, ip, address->ip) == 1;
}

struct span host_without_brackets(struct span host)
{
    bool is_bracketed = host.len > 2 && host.data[0] == '[' && host.data[host.len - 1] == ']' &&
                        memchr(host.data, ':', host.len);
    return is_bracketed ? (struct span){ host.data + 1, host.len - 2 } : host;
}

bool address_parse_host(const char *host, struct address *address)
{
    struct span bare = host_without_brackets(span_of(host));
    struct address_text copy;
    snprintf(copy.text, sizeof copy.text, "%.*s", SPAN_ARGS(bare));
    return bare.len < sizeof copy.text && address_parse(copy.text, address);
}

struct address_text address_text(struct address address)
{
    struct address_text out;
    if (address_is_ipv4(address))
        inet_ntop(AF_INET, address.ip + IPV4_AT, out.text, sizeof out.text);
    else
        inet_ntop(AF_INET6, address.ip, out.text, sizeof out.text);
    size_t len = strlen(out.text);
    if (address.scope != 0)
        snprintf(out.text + len, sizeof out.text - len, "%%%u", address.scope);
    return out;
}

struct address_text endpoint_text(struct endpoint endpoint)
{
    struct address_text out;
    snprintf(out.text, sizeof out.text,
             address_is_ipv4(endpoint.address) ? "%.57s:%u" : "[%.57s]:%u",
             address_text(endpoint.address).text, endpoint.port);
    return out;
}

struct endpoint endpoint_from_socket(const union socket_address *socket_address)
{
    struct endpoint endpoint = { .address = ipv4_any };
    if (socket_address->any.sa_family == AF_INET) {
        memcpy(endpoint.address.ip + IPV4_AT, &socket_address->v4.sin_addr, IPV4_LEN);
        endpoint.port = ntohs(socket_address->v4.sin_port);
    } else {
        memcpy(endpoint.address.ip, &socket_address->v6.sin6_addr, sizeof endpoint.address.ip);
        endpoint.address.scope = socket_address->v6.sin6_scope_id;
        endpoint.port = ntohs(socket_address->v6.sin6_port);
    }
    return endpoint;
}

socklen_t endpoint_to_socket(struct endpoint endpoint, union socket_address *socket_address)
{
    uint16_t port = htons((uint16_t)endpoint.port);
    if (address_is_ipv4(endpoint.address)) {
        socket_address->v4 = (struct sockaddr_in){ .sin_family = AF_INET, .sin_port = port };
        memcpy(&socket_address->v4.sin_addr, endpoint.address.ip + IPV4_AT, IPV4_LEN);
        return sizeof socket_address->v4;
    }
    socket_address->v6 = (struct sockaddr_in6){ .sin6_family = AF_INET6,
                                                .sin6_port = port,
                                                .sin6_scope_id = endpoint.address.scope };
    memcpy(&socket_address->v6.sin6_addr, endpoint.address.ip, sizeof endpoint.address.ip);
    return sizeof socket_address->v6;
}
