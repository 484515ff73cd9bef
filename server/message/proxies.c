#include "server/message/proxies.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>

#include "common/io.h"
#include "common/log.h"
#include "protocol/proxy_header.h"

enum { IPV4_BITS = 32, IPV6_BITS = 128 };

int proxies_add(struct proxies *proxies, const char *list, struct error *err)
{
    for (struct span rest = span_of(list); rest.len > 0;) {
        struct span item = span_trimmed(span_cut(&rest, ',')), length = item,
                    host = span_cut(&length, '/');
        struct address_text text;
        struct address address;
        snprintf(text.text, sizeof text.text, "%.*s", SPAN_ARGS(host));
        uint64_t all = strchr(text.text, ':') ? IPV6_BITS : IPV4_BITS, bits = all;
        if (!address_parse_host(text.text, &address) ||
            (host.len < item.len && !span_to_number(length, all, &bits)))
            return error_set(err, "'%.*s' is not an IP address, or ADDRESS/BITS", SPAN_ARGS(item));
        if (proxies->count == MAX_PROXIES)
            return error_set(err, "there are more than %d", MAX_PROXIES);
        proxies->networks[proxies->count].address = address;
        proxies->networks[proxies->count++].bits = (unsigned)(bits + IPV6_BITS - all);
    }
    return 0;
}

bool proxies_include(const struct proxies *proxies, struct address address)
{
    for (size_t i = 0; i < proxies->count; i++) {
        const unsigned char *network = proxies->networks[i].address.ip;
        unsigned whole = proxies->networks[i].bits / 8, part = proxies->networks[i].bits % 8;
        if (memcmp(network, address.ip, whole) == 0 &&
            (part == 0 || (network[whole] ^ address.ip[whole]) >> (8 - part) == 0))
            return true;
    }
    return false;
}

bool proxies_read_header(int fd, struct endpoint *peer, int64_t deadline, int cancel_fd)
{
    static struct log_limit faults;
    char header[PROXY_HEADER_MAX];
    size_t len = 0;
    enum frame_status status = FRAME_NEED_MORE;
    while (status == FRAME_NEED_MORE) {
        ssize_t seen = recv(fd, header + len, sizeof header - len, MSG_PEEK);
        if (seen < 0 && errno == EAGAIN && io_wait(fd, POLLIN, deadline, cancel_fd) == 0)
            continue;
        if (seen <= 0)
            break;
        struct span in = { header, len + (size_t)seen };
        status = proxy_take_header(&in, peer);
        size_t ours = (size_t)seen - (status == FRAME_READY ? in.len : 0);
        if (recv(fd, header + len, ours, 0) != (ssize_t)ours)
            status = FRAME_TOO_LONG;
        len += ours;
    }
    if (status != FRAME_READY && len > 0)
        log_limited(&faults,
                    "refused a connection from %s: it is listed in --proxy-protocol, and sent no "
                    "PROXY header",
                    address_text(peer->address).text);
    return status == FRAME_READY;
}
