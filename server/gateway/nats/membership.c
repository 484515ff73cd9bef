#include "server/gateway/nats/membership.h"

#include "common/clock.h"
#include "common/crypto/crypto.h"
#include "common/log.h"
#include "protocol/nats/subject.h"
#include "server/gateway/nats/settings.h"

/* Two nodes that link at once can miss each other's first hello, so there are several. */
enum { HELLOS = 3, HELLO_MS = 100, TIMEOUTS_TO_FORGET = 3 };

/* No hub's name begins so. */
#define NODES "._nodes"

static uint64_t set_of(size_t place)
{
    return (uint64_t)1 << place;
}

static struct span subject_for(struct roster *roster, struct span id)
{
    struct writer *subject = writer_reset(&roster->subject);
    put_text(subject, nats_settings.prefix);
    put_text(subject, NODES);
    if (id.len > 0)
        put_subject_token(subject, id);
    return written(subject);
}

bool roster_tell(struct roster *roster, struct span id, enum notice_verb verb, uint64_t number,
                 struct span body)
{
    if (!link_is_up(roster->link))
        return false;
    put_notice(writer_reset(&roster->text),
               &(struct notice){ verb, span_of(roster->id), number, body });
    struct nats_message message = { subject_for(roster, id), .payload = written(&roster->text) };
    return !roster->subject.failed && !roster->text.failed &&
           link_publish(roster->link, &message, true);
}

/* ROSTER_PLACES if it has none. */
static size_t place_of(const struct roster *roster, struct span id)
{
    size_t place = 0;
    while (place < ROSTER_PLACES && !((roster->present & set_of(place)) &&
                                      span_equal(id, BYTES_OF(roster->places[place].id))))
        place++;
    return place;
}

uint64_t roster_find(const struct roster *roster, struct span id)
{
    size_t place = place_of(roster, id);
    return place < ROSTER_PLACES ? set_of(place) : 0;
}

static void keep(struct roster_place *place)
{
    place->forget_at = clock_after(TIMEOUTS_TO_FORGET * nats_settings.timeout_ms);
}

static void add(struct roster *roster, struct span id)
{
    static struct log_limit joins, crowd;
    size_t place = 0;
    while (place < ROSTER_PLACES && (roster->present & set_of(place)))
        place++;
    if (place == ROSTER_PLACES) {
        log_limited(&crowd, "ignored node %.*s: %d others are known", SPAN_ARGS(id), ROSTER_PLACES);
        return;
    }
    roster->present |= set_of(place);
    memcpy(roster->places[place].id, id.data, NODE_ID_LEN);
    keep(&roster->places[place]);
    log_limited(&joins, "node %.*s joined", SPAN_ARGS(id));
}

static void forget(struct roster *roster, size_t place, const char *how)
{
    static struct log_limit partings;
    log_limited(&partings, "node %.*s %s", NODE_ID_LEN, roster->places[place].id, how);
    roster->present &= ~set_of(place);
    roster->changed(roster);
}

static void obey(struct roster *roster, const struct notice *notice)
{
    size_t place = place_of(roster, notice->node);
    if (notice->verb == NOTICE_BYE) {
        if (place < ROSTER_PLACES)
            forget(roster, place, "left");
        return;
    }
    if (place < ROSTER_PLACES)
        keep(&roster->places[place]);
    else
        add(roster, notice->node);
    if (notice->verb == NOTICE_HELLO)
        roster_tell(roster, notice->node, NOTICE_HERE, 0, SPAN(""));
    else if (notice->verb != NOTICE_HERE)
        roster->heard(roster, roster_find(roster, notice->node), notice);
}

bool roster_take(struct roster *roster, const struct nats_message *message)
{
    static struct log_limit faults;
    struct span subject = message->subject;
    struct notice notice;
    if (!span_take_prefix(&subject, span_of(nats_settings.prefix)) ||
        !span_take_prefix(&subject, SPAN(NODES)))
        return false;
    if (notice_read(message->payload, &notice) && notice.node.len == NODE_ID_LEN &&
        !span_equal(notice.node, span_of(roster->id)))
        obey(roster, &notice);
    else
        log_limited(&faults, "ignored a message on %.*s: it is not another gateway's",
                    SPAN_ARGS(message->subject));
    return true;
}

static uint64_t beat_ms(void)
{
    return nats_settings.timeout_ms / 2;
}

/* Unless NATS answered the last beat, it may be NATS or this node that has stood still. */
static bool is_silent(const struct roster *roster, const struct roster_place *place)
{
    int64_t reached_ms = link_reached_at(roster->link) / 1000000;
    return MIN(clock_ms(), reached_ms + (int64_t)beat_ms()) >= place->forget_at;
}

static void on_beat(struct timer *timer)
{
    struct roster *roster = CONTAINER_OF(timer, struct roster, beat);
    bool is_new = roster->beats < HELLOS;
    roster->beats += is_new;
    roster_tell(roster, SPAN(""), is_new ? NOTICE_HELLO : NOTICE_HERE, 0, SPAN(""));
    loop_set_timer(roster->loop, timer, is_new ? HELLO_MS : beat_ms());
    if (is_new)
        return;
    for (size_t place = 0; place < ROSTER_PLACES; place++)
        if ((roster->present & set_of(place)) && is_silent(roster, &roster->places[place]))
            forget(roster, place, "has fallen silent");
    if (!roster->is_settled) {
        roster->is_settled = true;
        roster->changed(roster);
    }
}

/* Silence while the link was down says nothing about the others, so their time starts again. */
void roster_link_changed(struct roster *roster, bool is_up)
{
    roster->is_settled = false;
    roster->beats = 0;
    timer_cancel(&roster->beat);
    for (size_t place = 0; place < ROSTER_PLACES; place++)
        keep(&roster->places[place]);
    if (is_up)
        on_beat(&roster->beat);
}

static bool listen_as(struct roster *roster, struct span id)
{
    struct span subject = subject_for(roster, id);
    return subject.len > 0 && link_subscribe(roster->link, subject, true);
}

bool roster_open(struct roster *roster, struct loop *loop, struct link *link)
{
    roster->loop = loop;
    roster->link = link;
    roster->beat.fire = on_beat;
    return crypto_random_text(roster->id, sizeof roster->id) && listen_as(roster, SPAN("")) &&
           listen_as(roster, span_of(roster->id));
}

void roster_close(struct roster *roster)
{
    roster_tell(roster, SPAN(""), NOTICE_BYE, 0, SPAN(""));
    timer_cancel(&roster->beat);
    writer_free(&roster->subject);
    writer_free(&roster->text);
}
