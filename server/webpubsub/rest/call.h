/* One REST call, as rest.c routes it and rest_actions.c carries it out. The pubsub's thread only.
 */
#ifndef RECADO_SERVER_WEBPUBSUB_REST_CALL_H
#define RECADO_SERVER_WEBPUBSUB_REST_CALL_H

#include "protocol/http/http.h"
#include "protocol/webpubsub/filter.h"
#include "server/webpubsub/cluster.h"

struct rest_call;

/* Each does this node's part, and returns its status. */
typedef unsigned rest_action_fn(struct rest_call *call);

/* It borrows the request. */
struct rest_call {
    const struct http_request *request;
    rest_action_fn *action; /* NULL if the request fits no route */
    struct hub *hub;
    struct span group, user, connection, permission; /* from the path; empty if it has none */

    /* Freed with the call. */
    struct filter *filter;
    struct writer excluded; /* as selection.h has them */
    struct writer members;  /* of a listing, from each node: lines of an id, a space and any user */
    struct writer body;     /* JSON, for a success */

    unsigned status;
    const char *error_code;
    struct error error; /* a status of 400 or more with no text here has no body */

    /* While it waits for other nodes. */
    struct peer *peer;
    struct cluster_request cluster_request;

    char room[]; /* for the path, decoded */
};

/* Finds the route. Unless that sets a status, `action` is still to be run. NULL: out of memory. */
struct rest_call *rest_call_new(struct webpubsub *wps, const struct http_request *request);
void rest_call_free(struct rest_call *call);

/* Frees the call too. */
void rest_respond(struct rest_call *call, struct peer *peer);

/* Has other nodes do their part, and responds when they have. False: respond now. */
bool rest_spread(struct rest_call *call, struct peer *peer);

rest_action_fn rest_send, rest_close, rest_exists, rest_join, rest_leave, rest_join_many,
    rest_leave_many, rest_list, rest_grant, rest_revoke, rest_has_permission, rest_generate_token;

/* Makes the body of a listing from its members. */
void rest_list_finish(struct rest_call *call);

unsigned rest_fail(struct rest_call *call, unsigned status, const char *message);

/* False if the parameter is given, and is not a number in that range. */
bool rest_number(struct rest_call *call, const char *name, uint64_t min, uint64_t max,
                 uint64_t *value);

#endif
