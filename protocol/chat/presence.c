#include "protocol/chat/presence.h"

#include <stdlib.h>

#include "common/base.h"

struct online_user {
    struct table_link link;
    int64_t last_seen;
    bool had_text;
    char name[];
};

static struct online_user *user_of(const struct table_link *link)
{
    return CONTAINER_OF(link, struct online_user, link);
}

static struct span name_of(const struct table_link *link)
{
    return span_of(user_of(link)->name);
}

static void release(struct table_link *link)
{
    free(user_of(link));
}

bool presence_init(struct presence *presence, uint64_t online_ms)
{
    *presence = (struct presence){ .online_ms = online_ms };
    return table_init(&presence->users, name_of);
}

void presence_free(struct presence *presence)
{
    table_free(&presence->users, release);
}

/* A date that lies far ahead was recorded before our own clock was set back. */
static bool is_recent(const struct presence *presence, int64_t date, int64_t now)
{
    return (uint64_t)llabs(now - date) < presence->online_ms;
}

static void remove_offline(struct presence *presence, int64_t now)
{
    presence->swept_at = now;
    for (struct table_link *link = table_next(&presence->users, NULL), *next; link; link = next) {
        next = table_next(&presence->users, link);
        if (!is_recent(presence, user_of(link)->last_seen, now)) {
            table_remove(&presence->users, link);
            release(link);
        }
    }
}

static struct online_user *add_user(struct presence *presence, struct span name)
{
    struct online_user *user =
        presence->users.count < PRESENCE_MAX_USERS ? calloc(1, sizeof *user + name.len + 1) : NULL;
    if (user) {
        memcpy(user->name, name.data, name.len);
        table_insert(&presence->users, &user->link);
    }
    return user;
}

bool presence_record(struct presence *presence, struct span name, int64_t date, int64_t now)
{
    if (!is_recent(presence, presence->swept_at, now))
        remove_offline(presence, now);
    date = MIN(date, now);
    if (!is_recent(presence, date, now))
        return false;
    struct table_link *link = table_find(&presence->users, name);
    bool was_online = link && is_recent(presence, user_of(link)->last_seen, now);
    struct online_user *user = link ? user_of(link) : add_user(presence, name);
    if (user)
        user->last_seen = was_online ? MAX(user->last_seen, date) : date;
    return user && !was_online;
}

bool presence_note_text(struct presence *presence, struct span name, bool has_text)
{
    struct table_link *link = table_find(&presence->users, name);
    if (!link)
        return false;
    bool had_text = user_of(link)->had_text;
    user_of(link)->had_text = has_text;
    return has_text && !had_text;
}

bool presence_is_online(const struct presence *presence, struct span name, int64_t now)
{
    struct table_link *link = table_find(&presence->users, name);
    return link && is_recent(presence, user_of(link)->last_seen, now);
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

const char **presence_list(const struct presence *presence, int64_t now)
{
    const char **names = calloc(presence->users.count + 1, sizeof *names);
    if (!names)
        return NULL;
    size_t count = 0;
    for (struct table_link *link = NULL; (link = table_next(&presence->users, link));)
        if (is_recent(presence, user_of(link)->last_seen, now))
            names[count++] = user_of(link)->name;
    qsort(names, count, sizeof *names, compare_names);
    return names;
}
