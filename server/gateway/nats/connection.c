#include "server/gateway/nats/connection.h"

#include <fcntl.h>
#include <inttypes.h>
#include <malloc.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/io.h"
#include "common/log.h"
#include "common/metrics.h"
#include "common/table.h"
#include "common/thread.h"
#include "server/gateway/nats/libnats.h"
#include "server/gateway/nats/queue.h"

enum {
    RETRY_MS = 250,              /* between rounds of the servers */
    BYTES_PER_TURN = 256 * 1024, /* of what has arrived, so that sockets are served in between */
    REPORT_MS = 1000,
    CLOSE_MS = 2000,
    MAPPED_FROM = 1024 * 1024,
    TRIMMED_FROM = 128 * 1024,
};

enum drop { DROP_AWAY, DROP_BEHIND, DROP_TOO_LARGE, DROP_ARRIVED, DROP_KINDS };

/*
 * A subject that is wanted, or was. Keeping the wish and not each change of it bounds what gathers
 * while the thread is blocked. Once the thread has seen one, only it frees that, or touches its
 * subscription.
 */
struct wish {
    struct table_link in_table;
    TAILQ_ENTRY(wish) in_changed;
    bool is_wanted, is_changed, is_urgent, is_seen;
    struct session_subscription *subscription;
    size_t len;
    char subject[];
};

struct link {
    /* The loop's. */
    struct loop *loop;
    struct link_handler *handler;
    struct watch bell;
    struct timer more, report;
    struct task intake, hand_over;
    struct buffer arrived;
    uint64_t known_connection;

    /* The thread's. */
    pthread_t thread;
    struct session *session;
    struct buffer leaving;
    uint64_t connection_count;
    struct error faults[NATS_MAX_SERVERS]; /* the last that was logged of each */

    /* Any thread's. */
    struct session_handler session_handler;
    struct queue in, out;
    int bell_rope;
    _Atomic uint64_t connection;           /* its number; 0 while there is none */
    _Atomic int64_t reached_at, probed_at; /* the second is 0 unless a probe is under way */
    _Atomic size_t max_payload;
    _Atomic uint64_t drops[DROP_KINDS];

    /* Under the lock, which is never held across a call to the session. */
    pthread_mutex_t lock;
    pthread_cond_t stirred;
    struct table wishes;
    TAILQ_HEAD(, wish) changed;
    bool has_work, is_closing, has_ended;
};

static struct wish *wish_of(struct table_link *in_table)
{
    return in_table ? CONTAINER_OF(in_table, struct wish, in_table) : NULL;
}

static struct span subject_of(const struct table_link *in_table)
{
    const struct wish *wish = CONTAINER_OF(in_table, const struct wish, in_table);
    return (struct span){ wish->subject, wish->len };
}

static void mark_changed(struct link *link, struct wish *wish)
{
    if (!wish->is_changed)
        TAILQ_INSERT_TAIL(&link->changed, wish, in_changed);
    wish->is_changed = true;
}

static void raise_flag(struct link *link, bool *flag)
{
    pthread_mutex_lock(&link->lock);
    *flag = true;
    pthread_cond_broadcast(&link->stirred);
    pthread_mutex_unlock(&link->lock);
}

/* The library's threads */

static void on_received(struct session_handler *handler, const struct nats_message *message,
                        bool is_urgent)
{
    struct link *link = CONTAINER_OF(handler, struct link, session_handler);
    enum queue_result result = nats_queue_put(&link->in, message, is_urgent);
    if (result == QUEUE_FULL)
        link->drops[DROP_ARRIVED]++;
    else if (result == QUEUE_FIRST)
        io_ring(link->bell_rope);
}

static void on_closed(struct session_handler *handler)
{
    struct link *link = CONTAINER_OF(handler, struct link, session_handler);
    raise_flag(link, &link->has_work);
}

/* The link's thread */

/* False if a subscription could not be made. */
static bool grant_wishes(struct link *link, bool is_connected)
{
    bool granted = true;
    pthread_mutex_lock(&link->lock);
    for (struct wish *wish; (wish = TAILQ_FIRST(&link->changed));) {
        TAILQ_REMOVE(&link->changed, wish, in_changed);
        wish->is_changed = false;
        wish->is_seen = true;
        bool is_wanted = wish->is_wanted;
        if (!is_wanted)
            table_remove(&link->wishes, &wish->in_table);
        pthread_mutex_unlock(&link->lock);
        if (!is_wanted || !is_connected) {
            session_unsubscribe(wish->subscription);
            wish->subscription = NULL;
        } else if (!wish->subscription) {
            wish->subscription = session_subscribe(link->session, wish->subject, wish->is_urgent);
            granted &= wish->subscription != NULL;
        }
        if (!is_wanted)
            free(wish);
        pthread_mutex_lock(&link->lock);
    }
    pthread_mutex_unlock(&link->lock);
    return granted;
}

static bool review_all_wishes(struct link *link, bool is_connected)
{
    pthread_mutex_lock(&link->lock);
    for (struct table_link *one = NULL; (one = table_next(&link->wishes, one));)
        mark_changed(link, wish_of(one));
    pthread_mutex_unlock(&link->lock);
    return grant_wishes(link, is_connected);
}

/* The batch is taken first, so that every wish that was made before it is granted before it. */
static bool send_queued(struct link *link, bool is_connected)
{
    int64_t began = clock_ns();
    nats_queue_take(&link->out, &link->leaving);
    is_connected &= grant_wishes(link, is_connected);
    for (struct nats_message message; batch_next(&link->leaving, &message);)
        if (!is_connected || !session_publish(link->session, &message))
            link->drops[DROP_AWAY]++;
    /* Left alone, the library would wait a millisecond for more. */
    if (is_connected && session_flush(link->session)) {
        link->reached_at = began;
        if (link->probed_at > 0)
            io_ring(link->bell_rope);
    }
    return is_connected && session_is_connected(link->session);
}

/* False once the link is closing. With NO_DEADLINE it waits for work. */
static bool rest_until(struct link *link, int64_t deadline)
{
    pthread_mutex_lock(&link->lock);
    while (!link->is_closing && deadline == NO_DEADLINE && !link->has_work)
        pthread_cond_wait(&link->stirred, &link->lock);
    while (!link->is_closing && deadline != NO_DEADLINE && clock_ms() < deadline)
        thread_wait_until(&link->stirred, &link->lock, deadline);
    link->has_work = false;
    bool goes_on = !link->is_closing;
    pthread_mutex_unlock(&link->lock);
    return goes_on;
}

static void announce(struct link *link, uint64_t connection)
{
    link->connection = connection;
    metrics_set(METRIC_NATS_CONNECTED, connection != 0);
    io_ring(link->bell_rope);
}

static void use_connection(struct link *link, const char *url)
{
    bool goes_on = true, is_connected = review_all_wishes(link, true) && send_queued(link, true);
    link->max_payload = session_max_payload(link->session);
    if (is_connected) {
        announce(link, ++link->connection_count);
        log_line("linked to NATS at %s", url);
    }
    while (goes_on && is_connected) {
        goes_on = rest_until(link, NO_DEADLINE);
        is_connected = send_queued(link, true);
    }
    announce(link, 0);
    if (goes_on)
        log_line("lost the link to NATS at %s", url);
    session_disconnect(link->session);
    review_all_wishes(link, false);
}

static void try_server(struct link *link, size_t index)
{
    const struct nats_server *server = &nats_settings.servers[index];
    struct error err = { "" };
    if (session_connect(link->session, server, &err) == 0)
        use_connection(link, server->url);
    else if (strcmp(err.text, link->faults[index].text) != 0)
        log_line("cannot link to NATS at %s: %s; trying on", server->url, err.text);
    link->faults[index] = err;
    send_queued(link, false);
}

static void *keep_linked(void *argument)
{
    struct link *link = argument;
    size_t count = nats_settings.server_count;
    size_t first = (size_t)clock_ns() / 1000 % count; /* so that nodes spread over the servers */
    for (int64_t next_round = 0; rest_until(link, next_round);) {
        next_round = clock_after(RETRY_MS);
        for (size_t i = 0; i < count && rest_until(link, 0); i++)
            try_server(link, (first + i) % count);
    }
    session_leave_thread();
    raise_flag(link, &link->has_ended);
    return NULL;
}

/* The loop's thread */

static void notice_change(struct link *link)
{
    uint64_t connection = link->connection;
    if (connection == link->known_connection)
        return;
    bool was_up = link_is_up(link);
    link->known_connection = 0;
    if (was_up)
        link->handler->changed(link->handler, false);
    link->known_connection = connection;
    if (connection > 0)
        link->handler->changed(link->handler, true);
}

static void take_arrived(struct link *link)
{
    notice_change(link);
    if (link->probed_at > 0 && link->reached_at >= link->probed_at) {
        link->probed_at = 0;
        link->handler->probed(link->handler);
    }
    if (buffer_len(&link->arrived) == 0)
        nats_queue_take(&link->in, &link->arrived);
    size_t len = buffer_len(&link->arrived);
    if (len == 0)
        return;
    for (struct nats_message message;
         len - buffer_len(&link->arrived) < BYTES_PER_TURN && batch_next(&link->arrived, &message);)
        link->handler->received(link->handler, &message);
    link->handler->paused(link->handler);
    loop_set_timer(link->loop, &link->more, 0); /* the bell is rung only for an empty queue */
}

static void on_bell(struct watch *watch, unsigned events)
{
    struct link *link = CONTAINER_OF(watch, struct link, bell);
    char rings[256];
    (void)events;
    if (read(watch->fd, rings, sizeof rings) > 0)
        loop_queue(link->loop, &link->intake);
}

/* A task that queued itself would run again in the same turn. */
static void on_more(struct timer *timer)
{
    struct link *link = CONTAINER_OF(timer, struct link, more);
    loop_queue(link->loop, &link->intake);
}

static void on_intake(struct task *task)
{
    take_arrived(CONTAINER_OF(task, struct link, intake));
}

static void on_hand_over(struct task *task)
{
    struct link *link = CONTAINER_OF(task, struct link, hand_over);
    raise_flag(link, &link->has_work);
}

static void report_drops(struct link *link)
{
    static const char *const causes[DROP_KINDS] = {
        [DROP_AWAY] = "for NATS: it is away",
        [DROP_BEHIND] = "for NATS: it is more than --nats-queue behind",
        [DROP_TOO_LARGE] = "for NATS: larger than its max_payload",
        [DROP_ARRIVED] = "from NATS: this node is more than --nats-queue behind",
    };
    for (size_t kind = 0; kind < DROP_KINDS; kind++) {
        uint64_t count = atomic_exchange(&link->drops[kind], 0);
        metrics_add(METRIC_NATS_DROPPED, (int64_t)count);
        if (count > 0)
            log_line("dropped %" PRIu64 " message%s %s", count, count == 1 ? "" : "s",
                     causes[kind]);
    }
}

static void on_report(struct timer *timer)
{
    struct link *link = CONTAINER_OF(timer, struct link, report);
    report_drops(link);
    loop_set_timer(link->loop, timer, REPORT_MS);
}

bool link_is_up(const struct link *link)
{
    return link->known_connection > 0;
}

int64_t link_reached_at(const struct link *link)
{
    return link->reached_at;
}

bool link_can_carry(const struct link *link, const struct nats_message *message)
{
    return !link_is_up(link) || nats_message_size(message) <= link->max_payload;
}

bool link_publish(struct link *link, const struct nats_message *message, bool is_urgent)
{
    enum drop drop = link->connection == 0            ? DROP_AWAY
                     : !link_can_carry(link, message) ? DROP_TOO_LARGE
                                                      : DROP_BEHIND;
    if (drop != DROP_BEHIND || nats_queue_put(&link->out, message, is_urgent) == QUEUE_FULL) {
        link->drops[drop]++;
        return false;
    }
    loop_queue(link->loop, &link->hand_over);
    return true;
}

void link_probe(struct link *link)
{
    link->probed_at = clock_ns();
    loop_queue(link->loop, &link->hand_over);
}

static struct wish *add_wish(struct link *link, struct span subject, bool is_urgent)
{
    struct wish *wish = calloc(1, sizeof *wish + subject.len + 1);
    if (!wish)
        return NULL;
    wish->is_urgent = is_urgent;
    wish->len = subject.len;
    memcpy(wish->subject, subject.data, subject.len);
    table_insert(&link->wishes, &wish->in_table);
    return wish;
}

static bool change_wish(struct link *link, struct span subject, bool is_wanted, bool is_urgent)
{
    pthread_mutex_lock(&link->lock);
    struct wish *wish = wish_of(table_find(&link->wishes, subject));
    if (!wish && is_wanted)
        wish = add_wish(link, subject, is_urgent);
    bool is_known = wish != NULL;
    if (wish && !is_wanted && !wish->is_seen) {
        TAILQ_REMOVE(&link->changed, wish, in_changed);
        table_remove(&link->wishes, &wish->in_table);
        free(wish);
    } else if (wish) {
        wish->is_wanted = is_wanted;
        mark_changed(link, wish);
    }
    pthread_mutex_unlock(&link->lock);
    loop_queue(link->loop, &link->hand_over);
    return is_known;
}

bool link_subscribe(struct link *link, struct span subject, bool is_urgent)
{
    return change_wish(link, subject, true, is_urgent);
}

void link_unsubscribe(struct link *link, struct span subject)
{
    change_wish(link, subject, false, false);
}

struct link *link_open(struct loop *loop, struct link_handler *handler, struct error *err)
{
    /* It is never freed, since the library's threads may use it until the process exits. */
    static struct link the_link = { .lock = PTHREAD_MUTEX_INITIALIZER,
                                    .session_handler = { on_received, on_closed },
                                    .more.fire = on_more,
                                    .report.fire = on_report,
                                    .intake.run = on_intake,
                                    .hand_over.run = on_hand_over };
    struct link *link = &the_link;
    int ends[2];
    if (pipe2(ends, O_CLOEXEC | O_NONBLOCK) < 0) {
        error_sys(err, "cannot make a pipe");
        return NULL;
    }
    metrics_set(METRIC_NATS_CONNECTED, 0);
    metrics_set(METRIC_NATS_DROPPED, 0);
    /* Left to itself, glibc raises both after one large batch, and each arena keeps megabytes. */
    mallopt(M_MMAP_THRESHOLD, MAPPED_FROM);
    mallopt(M_TRIM_THRESHOLD, TRIMMED_FROM);
    link->loop = loop;
    link->handler = handler;
    link->bell = (struct watch){ on_bell, .fd = ends[0] };
    link->bell_rope = ends[1];
    thread_cond_init(&link->stirred);
    TAILQ_INIT(&link->changed);
    nats_queue_init(&link->in, nats_settings.max_queue);
    nats_queue_init(&link->out, nats_settings.max_queue);
    link->session = session_new(&link->session_handler, err);
    if (link->session && table_init(&link->wishes, subject_of) &&
        loop_watch(loop, &link->bell, WATCH_READ) == 0 &&
        thread_start(&link->thread, keep_linked, link) == 0) {
        loop_set_timer(loop, &link->report, REPORT_MS);
        return link;
    }
    if (link->session)
        error_sys(err, "cannot start the link to NATS");
    loop_watch(loop, &link->bell, 0);
    return NULL;
}

void link_close(struct link *link)
{
    loop_watch(link->loop, &link->bell, 0);
    timer_cancel(&link->more);
    timer_cancel(&link->report);
    loop_unqueue(link->loop, &link->intake);
    loop_unqueue(link->loop, &link->hand_over);

    raise_flag(link, &link->is_closing);
    int64_t deadline = clock_after(CLOSE_MS);
    pthread_mutex_lock(&link->lock);
    while (!link->has_ended && thread_wait_until(&link->stirred, &link->lock, deadline))
        continue;
    bool has_ended = link->has_ended;
    pthread_mutex_unlock(&link->lock);
    report_drops(link);
    if (has_ended)
        pthread_join(link->thread, NULL);
    else
        pthread_detach(link->thread);
}
