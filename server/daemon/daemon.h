/*
 * What every publish/subscribe daemon is made of: a loop, its connections, a router, the options
 * for them, and a trace on standard output. Front ends borrow it. Main thread only.
 */
#ifndef RECADO_SERVER_DAEMON_DAEMON_H
#define RECADO_SERVER_DAEMON_DAEMON_H

#include "common/net/listener.h"
#include "common/options.h"
#include "server/router/router.h"

struct station_settings {
    const char *bind, *poller;
    bool quiet;
    struct conn_limits limits;
};

/* These options set this variable, which holds their defaults until then. */
extern struct station_settings station_settings;
extern const struct option_spec station_options[8];

enum { STATION_MAX_DOORWAYS = 8, STATION_MAX_FAREWELLS = 4 };

struct station {
    struct loop *loop;
    struct conn_pool pool;
    struct router router;
    struct topic_space topics;
    uint64_t admitted_count;
    bool quiet;

    /* The router's mirror sets it to a ticket of the pool while a new topic is not yet known afar.
     */
    uint64_t unconfirmed;

    struct task *farewells[STATION_MAX_FAREWELLS];
    size_t farewell_count;
    struct doorway *doorways[STATION_MAX_DOORWAYS];
    size_t doorway_count;
    struct task trace_flush;
};

/*
 * Makes a station from station_settings, has `open_front_ends` add to it, serves until SIGINT or
 * SIGTERM, and closes every connection. Returns the process's exit status.
 */
int station_run(int (*open_front_ends)(struct station *station, struct error *err));

/* These run in the order given, once the doorways are closed, and may turn the loop. */
void station_add_farewell(struct station *station, struct task *farewell);

/* Opens a doorway, which must outlive station_run, and announces it as `what`. */
int station_listen(struct station *station, struct doorway *doorway, unsigned port,
                   const char *what, struct error *err);

/* Only the announcement, for a socket that the front end serves itself. */
void station_announce(struct station *station, const char *what, int listener);

/* As conn_open, with a line in the trace. */
int station_admit(struct station *station, struct conn *conn, int fd, struct endpoint peer,
                  const struct conn_handler *handler);

/* Call it on acknowledging a subscription, so that the reply waits until that holds everywhere. */
void station_confirm(struct station *station, struct conn *conn);

/* For a connection that has closed: ends the subscriptions, if any, with a line in the trace. */
void station_part(struct station *station, const struct conn *conn, struct subscriber *subscriber);

/* Unless the station is quiet, prints who it is about and both texts, escaped and shortened. */
void station_trace(struct station *station, const struct conn *conn, const char *label,
                   struct span bytes);
void station_note(struct station *station, const char *who, const char *label, struct span bytes);
void station_trace_reach(struct station *station, const struct conn *conn, size_t subscribers);

/* A wire_format's `deliver`, for a format whose runs go out as they are. */
void station_relay(struct conn *conn, struct span run);

#endif
