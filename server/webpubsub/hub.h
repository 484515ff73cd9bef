/* A hub: three sets of topics that no other hub can reach. The pubsub's thread only. */
#ifndef RECADO_SERVER_WEBPUBSUB_HUB_H
#define RECADO_SERVER_WEBPUBSUB_HUB_H

#include "protocol/webpubsub/webpubsub.h"
#include "server/webpubsub/webpubsub.h"

/* The one topic of a hub's `everyone`. */
#define EVERYONE SPAN("*")

/* The kinds of its sets of topics. */
#define HUB_GROUPS "group"
#define HUB_USERS "user"
#define HUB_EVERYONE "all"

/* A hub's set of topics carries the names by which other nodes know it. Both are borrowed. */
struct hub_space {
    struct topic_space space;
    const char *hub, *kind;
};

/* It exists while it is held. */
struct hub {
    struct table_link link;
    struct webpubsub *wps;
    size_t holders;
    struct topic_space *groups; /* its own, or the pubsub's topics, which other front ends share */
    struct hub_space own_groups, users, everyone;
    char name[WPS_HUB_MAX + 1]; /* in lower case */
};

/* False: out of memory. */
bool hubs_init(struct webpubsub *wps);

/* The name must be valid. NULL: out of memory. */
struct hub *hub_hold(struct webpubsub *wps, struct span name);
void hub_release(struct hub *hub);

#endif
