#include "tests/support/proxy.h"

#include <netinet/tcp.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/thread.h"

enum { MAX_PROXIES = 4, MAX_CONNECTIONS = 8, PIECE_MAX = 16 * 1024, POLL_MS = 2 };

static struct relay {
    struct proxy proxy;
    int listener;
    unsigned seed;
    size_t until_cut;
    atomic_bool must_cut;
    struct pollfd ends[2 * MAX_CONNECTIONS + 1]; /* The pairs come first, then the listener. */
} relays[MAX_PROXIES];

static void end_link(struct relay *relay, size_t end, bool reset)
{
    for (size_t i = end & ~(size_t)1; i <= (end | 1); i++) {
        if (relay->ends[i].fd >= 0 && reset)
            net_abort(relay->ends[i].fd);
        else if (relay->ends[i].fd >= 0)
            close(relay->ends[i].fd);
        relay->ends[i] = (struct pollfd){ -1, POLLIN, 0 };
    }
}

static void add_link(struct relay *relay)
{
    size_t end = 0;
    while (relay->ends[end].fd >= 0)
        REQUIRE((end += 2) < 2 * MAX_CONNECTIONS, "the proxy has too many callers");
    unsigned target = relay->proxy.target;
    relay->ends[end].fd = peer_accept(relay->listener);
    relay->ends[end + 1].fd =
        target ? net_connect(loopback(target), clock_after(PATIENCE_MS), NO_CANCEL) : -1;
    if (relay->ends[end + 1].fd < 0)
        end_link(relay, end, true);
    else
        setsockopt(relay->ends[end + 1].fd, IPPROTO_TCP, TCP_NODELAY, &(int){ 1 }, sizeof(int));
}

static void pass_on(struct relay *relay, size_t end)
{
    char piece[PIECE_MAX];
    size_t gap = relay->proxy.mean_gap;
    if (gap && relay->until_cut == 0)
        relay->until_cut = 1 + (size_t)rand_r(&relay->seed) % (2 * gap);
    ssize_t got = recv(relay->ends[end].fd, piece,
                       gap ? MIN(sizeof piece, relay->until_cut) : sizeof piece, 0);
    if (got <= 0 || net_send_all(relay->ends[end ^ 1].fd, (struct span){ piece, (size_t)got },
                                 clock_after(PATIENCE_MS)) < 0) {
        end_link(relay, end, got != 0);
        return;
    }
    relay->proxy.relayed += (size_t)got;
    if (gap && (relay->until_cut -= (size_t)got) == 0) {
        end_link(relay, end, true);
        relay->proxy.cuts++;
    }
}

static bool is_stalled(const struct proxy *proxy)
{
    size_t limit = proxy->stall_at;
    return limit && proxy->relayed >= limit;
}

static void *keep_relaying(void *argument)
{
    for (struct relay *relay = argument;;) {
        if (relay->must_cut) {
            for (size_t end = 0; end < 2 * MAX_CONNECTIONS; end += 2)
                end_link(relay, end, true);
            relay->proxy.stall_at = 0;
            relay->must_cut = false;
        }
        if (poll(relay->ends, is_stalled(&relay->proxy) ? 0 : ARRAY_LEN(relay->ends), POLL_MS) <= 0)
            continue;
        for (size_t end = 0; end < 2 * MAX_CONNECTIONS; end++)
            if (relay->ends[end].revents)
                pass_on(relay, end);
        if (relay->ends[2 * MAX_CONNECTIONS].revents)
            add_link(relay);
    }
    return NULL;
}

struct proxy *proxy_start(unsigned target, unsigned seed)
{
    static size_t count;
    REQUIRE(count < MAX_PROXIES, "too many proxies");
    struct relay *relay = &relays[count++];
    relay->listener = peer_listen();
    relay->seed = seed;
    relay->proxy.port = peer_port(relay->listener);
    relay->proxy.target = target;
    for (size_t i = 0; i < ARRAY_LEN(relay->ends); i++)
        relay->ends[i] =
            (struct pollfd){ i < 2 * MAX_CONNECTIONS ? -1 : relay->listener, POLLIN, 0 };
    pthread_t thread;
    REQUIRE(thread_start(&thread, keep_relaying, relay) == 0, "cannot start the proxy");
    return &relay->proxy;
}

void proxy_stall_after(struct proxy *proxy, size_t bytes)
{
    proxy->stall_at = proxy->relayed + bytes;
}

void proxy_await_stall(struct proxy *proxy)
{
    AWAIT(is_stalled(proxy), "too little went through the proxy");
}

void proxy_cut(struct proxy *proxy)
{
    struct relay *relay = (struct relay *)proxy;
    relay->must_cut = true;
    AWAIT(!relay->must_cut, "the proxy is stuck");
}
