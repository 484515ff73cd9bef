/* One REST call, as rest.c routes it and rest_actions.c carries it out. The station's thread only.
 */
#ifndef RECADO_SERVER_WEBPUBSUB_REST_CALL_H
#define RECADO_SERVER_WEBPUBSUB_REST_CALL_H

#include "protocol/web/filter.h"
#include "protocol/web/http.h"
#include "server/webpubsub/client.h"

struct rest_call {
    const struct http_request *request;
    struct hub *hub;
    struct span group, user, connection, permission; /* from the path; empty if it has none */

    /* Freed after the call. */
    struct filter *filter;
    struct writer body; /* JSON, for a success */

    struct audience audience;
    const char *error_code;
    struct error error; /* a status of 400 or more with no text here has no body */
};

/* Each returns the status. */
typedef unsigned rest_action_fn(struct rest_call *call);

rest_action_fn rest_send, rest_close, rest_exists, rest_join, rest_leave, rest_join_many,
    rest_leave_many, rest_list, rest_grant, rest_revoke, rest_has_permission, rest_generate_token;

unsigned rest_fail(struct rest_call *call, unsigned status, const char *message);

/* False if the parameter is given, and is not a number in that range. */
bool rest_number(struct rest_call *call, const char *name, uint64_t min, uint64_t max,
                 uint64_t *value);

#endif
