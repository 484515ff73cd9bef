#include "server/gateway/nats/membership.h"

#include "common/clock.h"
#include "common/crypto/crypto.h"
#include "common/log.h"
#include "protocol/nats/subject.h"
#include "server/gateway/nats/settings.h"

/* Two nodes that connect at once can miss each other's first hello, so each sends several. */
enum { HELLOS = 3, HELLO_MS = 100, TIMEOUTS_TO_FORGET = 3 };

/* No hub's name begins with an underscore, so these subjects cannot clash with a hub's. */
#define NODES "._nodes"

static uint64_t set_of(size_t slot)
{
    return (uint64_t)1 << slot;
}

static struct span subject_for(struct membership *members, struct span id)
{
    struct writer *subject = writer_reset(&members->subject);
    put_text(subject, nats_settings.prefix);
    put_text(subject, NODES);
    if (id.len > 0)
        put_subject_token(subject, id);
    return written(subject);
}

bool membership_send(struct membership *members, struct span id, enum notice_verb verb,
                     uint64_t number, struct span body)
{
    if (!nats_conn_is_up(members->conn))
        return false;
    put_notice(writer_reset(&members->text),
               &(struct notice){ verb, span_of(members->id), number, body });
    struct nats_message message = { subject_for(members, id), .payload = written(&members->text) };
    return !members->subject.failed && !members->text.failed &&
           nats_conn_publish(members->conn, &message, true);
}

/* Returns MAX_NODES if the node has no slot. */
static size_t slot_of(const struct membership *members, struct span id)
{
    size_t slot = 0;
    while (slot < MAX_NODES && !((members->present & set_of(slot)) &&
                                 span_equal(id, BYTES_OF(members->slots[slot].id))))
        slot++;
    return slot;
}

uint64_t membership_find(const struct membership *members, struct span id)
{
    size_t slot = slot_of(members, id);
    return slot < MAX_NODES ? set_of(slot) : 0;
}

static void renew(struct node_slot *slot)
{
    slot->forget_at = clock_after(TIMEOUTS_TO_FORGET * nats_settings.timeout_ms);
}

static void add(struct membership *members, struct span id)
{
    static struct log_limit joins, overflows;
    size_t slot = 0;
    while (slot < MAX_NODES && (members->present & set_of(slot)))
        slot++;
    if (slot == MAX_NODES) {
        log_limited(&overflows, "ignored node %.*s: %d others are known", SPAN_ARGS(id), MAX_NODES);
        return;
    }
    members->present |= set_of(slot);
    memcpy(members->slots[slot].id, id.data, NODE_ID_LEN);
    renew(&members->slots[slot]);
    log_limited(&joins, "node %.*s joined", SPAN_ARGS(id));
}

static void forget(struct membership *members, size_t slot, const char *how)
{
    static struct log_limit departures;
    log_limited(&departures, "node %.*s %s", NODE_ID_LEN, members->slots[slot].id, how);
    members->present &= ~set_of(slot);
    members->changed(members);
}

static void handle_notice(struct membership *members, const struct notice *notice)
{
    size_t slot = slot_of(members, notice->node);
    if (notice->verb == NOTICE_BYE) {
        if (slot < MAX_NODES)
            forget(members, slot, "left");
        return;
    }
    if (slot < MAX_NODES)
        renew(&members->slots[slot]);
    else
        add(members, notice->node);
    if (notice->verb == NOTICE_HELLO)
        membership_send(members, notice->node, NOTICE_HERE, 0, SPAN(""));
    else if (notice->verb != NOTICE_HERE)
        members->received(members, membership_find(members, notice->node), notice);
}

bool membership_handle(struct membership *members, const struct nats_message *message)
{
    static struct log_limit faults;
    struct span subject = message->subject;
    struct notice notice;
    if (!span_take_prefix(&subject, span_of(nats_settings.prefix)) ||
        !span_take_prefix(&subject, SPAN(NODES)))
        return false;
    if (notice_decode(message->payload, &notice) && notice.node.len == NODE_ID_LEN &&
        !span_equal(notice.node, span_of(members->id)))
        handle_notice(members, &notice);
    else
        log_limited(&faults, "ignored a message on %.*s: it is not another gateway's",
                    SPAN_ARGS(message->subject));
    return true;
}

static uint64_t heartbeat_ms(void)
{
    return nats_settings.timeout_ms / 2;
}

/* Unless NATS answered the last heartbeat, it may be NATS or this node that has stood still. */
static bool is_silent(const struct membership *members, const struct node_slot *slot)
{
    int64_t reached_ms = nats_conn_reached_at(members->conn) / 1000000;
    return MIN(clock_ms(), reached_ms + (int64_t)heartbeat_ms()) >= slot->forget_at;
}

static void on_heartbeat(struct timer *timer)
{
    struct membership *members = CONTAINER_OF(timer, struct membership, heartbeat);
    bool is_new = members->hellos_sent < HELLOS;
    members->hellos_sent += is_new;
    membership_send(members, SPAN(""), is_new ? NOTICE_HELLO : NOTICE_HERE, 0, SPAN(""));
    loop_set_timer(members->loop, timer, is_new ? HELLO_MS : heartbeat_ms());
    if (is_new)
        return;
    for (size_t slot = 0; slot < MAX_NODES; slot++)
        if ((members->present & set_of(slot)) && is_silent(members, &members->slots[slot]))
            forget(members, slot, "has fallen silent");
    if (!members->is_stable) {
        members->is_stable = true;
        members->changed(members);
    }
}

/* Silence while NATS was away says nothing about the other nodes, so their time starts again. */
void membership_conn_changed(struct membership *members, bool is_up)
{
    members->is_stable = false;
    members->hellos_sent = 0;
    timer_cancel(&members->heartbeat);
    for (size_t slot = 0; slot < MAX_NODES; slot++)
        renew(&members->slots[slot]);
    if (is_up)
        on_heartbeat(&members->heartbeat);
}

static bool subscribe_as(struct membership *members, struct span id)
{
    struct span subject = subject_for(members, id);
    return subject.len > 0 && nats_conn_subscribe(members->conn, subject, true);
}

bool membership_open(struct membership *members, struct loop *loop, struct nats_conn *conn)
{
    members->loop = loop;
    members->conn = conn;
    members->heartbeat.fire = on_heartbeat;
    return crypto_random_text(members->id, sizeof members->id) && subscribe_as(members, SPAN("")) &&
           subscribe_as(members, span_of(members->id));
}

void membership_close(struct membership *members)
{
    membership_send(members, SPAN(""), NOTICE_BYE, 0, SPAN(""));
    timer_cancel(&members->heartbeat);
    writer_free(&members->subject);
    writer_free(&members->text);
}
