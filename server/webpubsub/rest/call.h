/* A call holds one REST request and its outcome. Only the main thread may use it. */
#ifndef RECADO_SERVER_WEBPUBSUB_REST_CALL_H
#define RECADO_SERVER_WEBPUBSUB_REST_CALL_H

#include "protocol/webpubsub/filter.h"
#include "server/webpubsub/cluster.h"

struct rest_call;

/* An action does this node's part of a call, and returns its status. */
typedef unsigned rest_action_fn(struct rest_call *call);

/* This takes over a call whose status is final. */
typedef void rest_done_fn(struct rest_call *call);

struct rest_call {
    const struct http_request *request; /* It is borrowed. */
    struct http_conn *http;             /* It is NULL in a call that another node forwarded. */
    rest_action_fn *action;             /* It is NULL if the request fits no route. */
    struct hub *hub;
    struct span group, user, connection, permission; /* Each is empty if the path has none. */

    /* These six are freed with the call. */
    struct filter *filter;
    cJSON *document;        /* It is the request's body, if an action has parsed it. */
    struct writer excluded; /* It has the form that selection.h describes. */
    struct writer allowed;  /* After a 405, it lists the methods that the path has. */
    struct writer members;  /* A listing gathers lines here: an id, a space and any user. */
    struct writer body;     /* It holds the JSON of a success. */

    unsigned status;
    const char *error_code;
    struct error error; /* A status of 400 or more has no body if this has no text. */

    struct http_owner owner; /* These three serve while the call waits for other nodes. */
    struct cluster_request cluster_request;
    rest_done_fn *done;

    char room[]; /* The path is decoded into this. */
};

/* The first returns a call that has no route yet, or NULL if memory runs out. */
struct rest_call *rest_call_new(const struct http_request *request);
void rest_call_free(struct rest_call *call);

/* Records the message, and returns the status. */
unsigned rest_fail(struct rest_call *call, unsigned status, const char *message);

/* Returns false if the parameter is given, and is not a number in that range. */
bool rest_number(struct rest_call *call, const char *name, uint64_t min, uint64_t max,
                 uint64_t *value);

#endif
