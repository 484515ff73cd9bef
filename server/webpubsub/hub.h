/* A hub has three sets of topics that no other hub can reach. Only the main thread may use it. */
#ifndef RECADO_SERVER_WEBPUBSUB_HUB_H
#define RECADO_SERVER_WEBPUBSUB_HUB_H

#include "protocol/webpubsub/webpubsub.h"
#include "server/webpubsub/webpubsub.h"

/* This is the one topic of a hub's `everyone`. */
#define EVERYONE SPAN("*")

/* These are the kinds of a hub's sets of topics. */
#define HUB_GROUPS "group"
#define HUB_USERS "user"
#define HUB_EVERYONE "all"

/* A hub's set of topics carries the names by which other nodes know it. Both are borrowed. */
struct hub_space {
    struct topic_space space;
    const char *hub, *kind;
};

/* A hub exists while it is held. */
struct hub {
    struct table_link link;
    struct webpubsub *wps;
    size_t holders;
    struct topic_space *groups; /* These are own_groups, or the topics of all front ends. */
    struct hub_space own_groups, users, everyone;
    char name[WPS_HUB_MAX + 1]; /* It is in lower case. */
};

struct span hub_key(const struct table_link *link);

/* The name must be valid. Returns NULL if memory runs out. */
struct hub *hub_hold(struct webpubsub *wps, struct span name);
void hub_release(struct hub *hub);

#endif
