#include "server/webpubsub/hub.h"

#include <stdlib.h>

struct span hub_key(const struct table_link *link)
{
    return span_of(CONTAINER_OF(link, const struct hub, link)->name);
}

struct hub *hub_hold(struct webpubsub *wps, struct span name)
{
    char lower[WPS_HUB_MAX + 1];
    wps_fold_hub(name, lower);
    struct table_link *link = table_find(&wps->hubs, span_of(lower));
    struct hub *hub = link ? CONTAINER_OF(link, struct hub, link) : calloc(1, sizeof *hub);
    if (!hub || hub->holders++ > 0)
        return hub;
    hub->wps = wps;
    memcpy(hub->name, lower, name.len);
    bool is_shared = wps->shared_hub && strcmp(wps->shared_hub, lower) == 0;
    hub->groups = is_shared ? &wps->pubsub->topics : &hub->own_groups.space;
    hub->own_groups = (struct hub_space){ .hub = hub->name, .kind = HUB_GROUPS };
    hub->users = (struct hub_space){ .hub = hub->name, .kind = HUB_USERS };
    hub->everyone = (struct hub_space){ .hub = hub->name, .kind = HUB_EVERYONE };
    table_insert(&wps->hubs, &hub->link);
    if (topic_space_init(&hub->own_groups.space) && topic_space_init(&hub->users.space) &&
        topic_space_init(&hub->everyone.space))
        return hub;
    hub_release(hub);
    return NULL;
}

void hub_release(struct hub *hub)
{
    if (--hub->holders > 0)
        return;
    table_remove(&hub->wps->hubs, &hub->link);
    topic_space_free(&hub->own_groups.space);
    topic_space_free(&hub->users.space);
    topic_space_free(&hub->everyone.space);
    free(hub);
}
