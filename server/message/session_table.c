#include "server/message/session_table.h"

#include <sys/eventfd.h>

static struct roster_entry *entry_of(const struct table_link *link)
{
    return link ? CONTAINER_OF(link, struct roster_entry, link) : NULL;
}

static struct span user_of(const struct table_link *link)
{
    return stored_span(&entry_of(link)->user);
}

bool roster_init(struct roster *roster)
{
    pthread_mutex_init(&roster->lock, NULL);
    return table_init(&roster->entries, user_of);
}

void roster_free(struct roster *roster)
{
    table_free(&roster->entries, NULL);
    pthread_mutex_destroy(&roster->lock);
}

/* The caller of these two holds the lock. */

static void ring(struct roster_entry *entry)
{
    if (!entry->is_rung)
        eventfd_write(entry->bell, 1);
    entry->is_rung = true;
}

static void unlist(struct roster *roster, struct roster_entry *entry)
{
    if (entry->is_listed)
        table_remove(&roster->entries, &entry->link);
    entry->is_listed = false;
}

void roster_join(struct roster *roster, struct roster_entry *entry)
{
    pthread_mutex_lock(&roster->lock);
    struct roster_entry *rival = entry_of(table_find(&roster->entries, stored_span(&entry->user)));
    entry->is_listed = !rival || rival->session < entry->session;
    if (rival)
        ring(rival);
    if (rival && entry->is_listed)
        unlist(roster, rival);
    if (entry->is_listed)
        table_insert(&roster->entries, &entry->link);
    ring(entry);
    pthread_mutex_unlock(&roster->lock);
}

void roster_leave(struct roster *roster, struct roster_entry *entry)
{
    pthread_mutex_lock(&roster->lock);
    unlist(roster, entry);
    pthread_mutex_unlock(&roster->lock);
}

bool roster_ring(struct roster *roster, struct span user)
{
    pthread_mutex_lock(&roster->lock);
    struct roster_entry *entry = entry_of(table_find(&roster->entries, user));
    if (entry)
        ring(entry);
    pthread_mutex_unlock(&roster->lock);
    return entry != NULL;
}

void roster_ring_all(struct roster *roster)
{
    pthread_mutex_lock(&roster->lock);
    for (struct table_link *link = NULL; (link = table_next(&roster->entries, link));)
        ring(entry_of(link));
    pthread_mutex_unlock(&roster->lock);
}

void roster_answer(struct roster *roster, struct roster_entry *entry)
{
    eventfd_t rings;
    pthread_mutex_lock(&roster->lock);
    eventfd_read(entry->bell, &rings);
    entry->is_rung = false;
    pthread_mutex_unlock(&roster->lock);
}
