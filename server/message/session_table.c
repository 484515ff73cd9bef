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

/* The caller holds the lock. */
static void wake(struct session_entry *first)
{
    for (struct session_entry *entry = first; entry; entry = entry->next) {
        if (!entry->is_signalled)
            wakeup_signal(&entry->wakeup);
        entry->is_signalled = true;
    }
}

void session_table_add(struct session_table *sessions, struct session_entry *entry)
{
    pthread_mutex_lock(&sessions->lock);
    struct session_entry *first =
        entry_of(table_find(&sessions->entries, stored_span(&entry->user)));
    entry->is_listed = true;
    entry->next = first ? first->next : NULL;
    if (first)
        first->next = entry;
    else
        table_insert(&sessions->entries, &entry->link);
    pthread_mutex_unlock(&sessions->lock);
}

void session_table_remove(struct session_table *sessions, struct session_entry *entry)
{
    if (!entry->is_listed)
        return;
    pthread_mutex_lock(&sessions->lock);
    struct session_entry *before =
        entry_of(table_find(&sessions->entries, stored_span(&entry->user)));
    if (before == entry) {
        table_remove(&sessions->entries, &entry->link);
        if (entry->next)
            table_insert(&sessions->entries, &entry->next->link);
    } else {
        while (before->next != entry)
            before = before->next;
        before->next = entry->next;
    }
    entry->is_listed = false;
    pthread_mutex_unlock(&sessions->lock);
}

void session_table_wake(struct session_table *sessions, struct span user)
{
    pthread_mutex_lock(&sessions->lock);
    wake(entry_of(table_find(&sessions->entries, user)));
    pthread_mutex_unlock(&sessions->lock);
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
