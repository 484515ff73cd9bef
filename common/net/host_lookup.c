#include "common/net/host_lookup.h"

#include <errno.h>
#include <netdb.h>
#include <poll.h>
#include <stdlib.h>

#include "common/io.h"
#include "common/thread.h"

/* getaddrinfo cannot be interrupted, so the thread outlives owners that give up. */
struct lookup_thread {
    LIST_ENTRY(lookup_thread) in_running;
    LIST_HEAD(, host_lookup) waiting;
    char host[];
};

/* The lock guards the lists, and the members of every lookup that is in one. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static LIST_HEAD(, lookup_thread) running;

static void ask_system(const char *host, struct host_addresses *found, struct error *err)
{
    struct addrinfo hints = { .ai_socktype = SOCK_STREAM }, *list;
    int rc = getaddrinfo(host, NULL, &hints, &list);
    if (rc != 0) {
        error_set(err, "cannot find host %s: %s", host,
                  rc == EAI_SYSTEM ? strerror(errno) : gai_strerror(rc));
        return;
    }
    for (const struct addrinfo *entry = list; entry && found->count < HOST_MAX_ADDRESSES;
         entry = entry->ai_next) {
        union socket_address address = { 0 };
        memcpy(&address, entry->ai_addr, MIN(entry->ai_addrlen, sizeof address));
        found->list[found->count++] = endpoint_from_socket(&address).address;
    }
    freeaddrinfo(list);
}

static void *run_thread(void *argument)
{
    struct lookup_thread *thread = argument;
    struct host_addresses found = { 0 };
    struct error fault = { "" };
    ask_system(thread->host, &found, &fault);
    pthread_mutex_lock(&lock);
    struct host_lookup *lookup;
    LIST_FOREACH (lookup, &thread->waiting, in_thread) {
        lookup->thread = NULL;
        lookup->found = found;
        lookup->fault = fault;
        wakeup_signal(&lookup->done);
    }
    LIST_REMOVE(thread, in_running);
    free(thread);
    pthread_mutex_unlock(&lock);
    return NULL;
}

/* The caller holds the lock. Returns NULL with errno on failure. */
static struct lookup_thread *thread_for(struct span host)
{
    size_t count = 0;
    struct lookup_thread *thread;
    LIST_FOREACH (thread, &running, in_running) {
        if (span_equal(span_of(thread->host), host))
            return thread;
        count++;
    }
    errno = EAGAIN;
    if (count >= HOST_MAX_LOOKUPS || !(thread = calloc(1, sizeof *thread + host.len + 1)))
        return NULL;
    memcpy(thread->host, host.data, host.len);
    pthread_t id;
    if (thread_start(&id, run_thread, thread) < 0) {
        free(thread);
        return NULL;
    }
    pthread_detach(id);
    LIST_INSERT_HEAD(&running, thread, in_running);
    return thread;
}

int host_lookup_start(struct host_lookup *lookup, const char *host, struct error *err)
{
    *lookup = (struct host_lookup){ 0 };
    error_set(&lookup->fault, "cannot find host %s: the name server has not answered", host);
    if (wakeup_open(&lookup->done, err) < 0)
        return -1;
    pthread_mutex_lock(&lock);
    struct lookup_thread *thread = lookup->thread =
        thread_for(host_without_brackets(span_of(host)));
    if (thread)
        LIST_INSERT_HEAD(&thread->waiting, lookup, in_thread);
    pthread_mutex_unlock(&lock);
    if (thread)
        return 0;
    error_sys(err, "cannot look up host %s", host);
    wakeup_close(&lookup->done);
    return -1;
}

int host_lookup_end(struct host_lookup *lookup, struct host_addresses *found, struct error *err)
{
    pthread_mutex_lock(&lock);
    if (lookup->thread)
        LIST_REMOVE(lookup, in_thread);
    pthread_mutex_unlock(&lock);
    wakeup_close(&lookup->done);
    *found = lookup->found;
    return found->count > 0 ? 0 : error_set(err, "%s", lookup->fault.text);
}

int host_resolve(const char *host, int64_t deadline, int cancel_fd, struct host_addresses *found,
                 struct error *err)
{
    found->count = 1;
    if (address_parse_host(host, found->list))
        return 0;
    struct host_lookup lookup;
    if (host_lookup_start(&lookup, host, err) < 0)
        return -1;
    int cause = io_wait(lookup.done.fd, POLLIN, deadline, cancel_fd) < 0 ? errno : EHOSTUNREACH;
    int rc = host_lookup_end(&lookup, found, err);
    errno = cause;
    return rc;
}

struct address host_main_address(const struct host_addresses *found)
{
    for (size_t i = 0; i < found->count; i++)
        if (address_is_ipv4(found->list[i]))
            return found->list[i];
    return found->list[0];
}
