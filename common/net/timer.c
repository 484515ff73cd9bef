/* The timers form a pairing heap. */
#include "common/net/timer.h"

static void put(struct timer **place, struct timer *timer)
{
    *place = timer;
    if (timer)
        timer->place = place;
}

/* Joins two heaps, either of which may be empty. The caller gives the result its sibling. */
static struct timer *meld(struct timer *a, struct timer *b)
{
    if (!a || !b)
        return a ? a : b;
    struct timer *parent = b->due < a->due ? b : a, *child = parent == a ? b : a;
    put(&child->sibling, parent->child);
    put(&parent->child, child);
    return parent;
}

/* Melding in pairs from the left, and then from the right, keeps the heap shallow. */
static struct timer *meld_siblings(struct timer *first)
{
    struct timer *pairs = NULL, *all = NULL;
    while (first) {
        struct timer *second = first->sibling, *rest = second ? second->sibling : NULL;
        struct timer *pair = meld(first, second);
        pair->sibling = pairs;
        pairs = pair;
        first = rest;
    }
    while (pairs) {
        struct timer *next = pairs->sibling;
        all = meld(all, pairs);
        pairs = next;
    }
    return all;
}

void timer_cancel(struct timer *timer)
{
    if (!timer->place)
        return;
    struct timer *heir = meld_siblings(timer->child);
    if (heir)
        put(&heir->sibling, timer->sibling);
    put(timer->place, heir ? heir : timer->sibling);
    timer->child = timer->sibling = NULL;
    timer->place = NULL;
}

void timer_set(struct timers *timers, struct timer *timer, int64_t due)
{
    timer_cancel(timer);
    timer->due = due;
    put(&timers->earliest, meld(timers->earliest, timer));
}

void timers_fire(struct timers *timers, int64_t now)
{
    while (timers->earliest && timers->earliest->due <= now) {
        struct timer *timer = timers->earliest;
        timer_cancel(timer);
        timer->fire(timer);
    }
}
