#include "server/message/session_table.h"

static struct session_entry *entry_of(const struct table_link *link)
{
    return link ? CONTAINER_OF(link, struct session_entry, link) : NULL;
}

static struct span user_of(const struct table_link *link)
{
    return stored_span(&entry_of(link)->user);
}

bool session_table_init(struct session_table *sessions)
{
    pthread_mutex_init(&sessions->lock, NULL);
    return table_init(&sessions->entries, user_of);
}

void session_table_free(struct session_table *sessions)
{
    table_free(&sessions->entries, NULL);
    pthread_mutex_destroy(&sessions->lock);
}

/* The caller of these two functions holds the lock. */

static void wake(struct session_entry *entry)
{
    if (!entry->is_signalled)
        wakeup_signal(&entry->wakeup);
    entry->is_signalled = true;
}

static void unlist(struct session_table *sessions, struct session_entry *entry)
{
    if (entry->is_listed)
        table_remove(&sessions->entries, &entry->link);
    entry->is_listed = false;
}

void session_table_add(struct session_table *sessions, struct session_entry *entry)
{
    pthread_mutex_lock(&sessions->lock);
    struct session_entry *other =
        entry_of(table_find(&sessions->entries, stored_span(&entry->user)));
    entry->is_listed = !other || other->session < entry->session;
    if (other)
        wake(other);
    if (other && entry->is_listed)
        unlist(sessions, other);
    if (entry->is_listed)
        table_insert(&sessions->entries, &entry->link);
    wake(entry);
    pthread_mutex_unlock(&sessions->lock);
}

void session_table_remove(struct session_table *sessions, struct session_entry *entry)
{
    pthread_mutex_lock(&sessions->lock);
    unlist(sessions, entry);
    pthread_mutex_unlock(&sessions->lock);
}

bool session_table_wake(struct session_table *sessions, struct span user)
{
    pthread_mutex_lock(&sessions->lock);
    struct session_entry *entry = entry_of(table_find(&sessions->entries, user));
    if (entry)
        wake(entry);
    pthread_mutex_unlock(&sessions->lock);
    return entry != NULL;
}

void session_table_wake_all(struct session_table *sessions)
{
    pthread_mutex_lock(&sessions->lock);
    for (struct table_link *link = NULL; (link = table_next(&sessions->entries, link));)
        wake(entry_of(link));
    pthread_mutex_unlock(&sessions->lock);
}

void session_table_clear_wakeup(struct session_table *sessions, struct session_entry *entry)
{
    pthread_mutex_lock(&sessions->lock);
    wakeup_clear(&entry->wakeup);
    entry->is_signalled = false;
    pthread_mutex_unlock(&sessions->lock);
}
